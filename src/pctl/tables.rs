//! The policy and value files: a CSV row for each state, or for each block if states have no list.

use std::io;
use std::path::Path;

use super::CheckOptions;
use super::answer::Decimal;
use super::carry::carry_back;
use super::evaluate::{Detail, Evaluator};
use super::plan::Plan;
use super::run::{Run, Subject};
use crate::error::Result;
use crate::id::{BlockId, StateId};
use crate::model::Model;
use crate::solver::ChoiceId;
use crate::source::Body;
use crate::system::{Context, OutputFile};

/// A name as a cell that a spreadsheet neither computes nor rewrites as a number or a date. To get
/// the name back, drop one leading apostrophe.
fn text_cell(name: &str) -> String {
    let is_word =
        name.is_empty() || name.starts_with(|first: char| first.is_alphabetic() || first == '_');
    let is_index = name
        .parse::<u32>()
        .is_ok_and(|index| index.to_string() == name);
    if is_word || is_index {
        name.to_owned()
    } else {
        format!("'{name}")
    }
}

/// The findings for one property, and the rows to write them in.
pub(crate) struct Tables<'a> {
    plan: &'a Plan,
    detail: &'a Detail,
    /// The model that `detail` is about.
    checked: &'a Model,
    /// The listed model, and its blocks unless it was checked as it is.
    listed: Option<(&'a Model, Option<&'a [BlockId]>)>,
}

impl<'a> Tables<'a> {
    /// `None` unless the run was detailed and its property was answered.
    pub(crate) fn new(plan: &'a Plan, run: &'a Run) -> Option<Self> {
        let subject = run.subject.as_ref()?;
        let listed = match subject {
            Subject::Original(model, _) => Some((&**model, None)),
            Subject::Quotient(reduction) => reduction
                .listed
                .as_ref()
                .zip(reduction.partition.blocks().map(Some)),
        };
        Some(Self {
            plan,
            detail: run.detail.as_ref()?,
            checked: subject.model(),
            listed,
        })
    }

    /// Whether the rows are blocks, so that reading them takes the partition.
    pub(crate) fn is_by_block(&self) -> bool {
        self.listed.is_none()
    }

    pub(crate) fn write_values(&self, path: &Path) -> Result<()> {
        let blocks = self.listed.and_then(|(_, blocks)| blocks);
        self.write(path, &["value", "lower", "upper"], |_, state| {
            let answer = self.detail.answers
                [blocks.map_or(state.index(), |blocks| blocks[state.index()].index())];
            let bounds = answer
                .bounds
                .map(|(lower, upper)| [lower, upper].map(|bound| Decimal(bound).to_string()));
            [answer.verdict.to_string()]
                .into_iter()
                .chain(bounds.unwrap_or_default())
                .collect()
        })
    }

    /// The property must be unbounded.
    pub(crate) fn write_policy(
        &self,
        path: &Path,
        options: &CheckOptions,
        context: &Context,
    ) -> Result<()> {
        let policy = context.install(|| self.policy(options, context))?;
        let columns = &["choice", "action", "successors"][..2 + usize::from(self.is_by_block())];
        self.write(path, columns, |model, state| {
            let id = policy[state.index()];
            let choice = model
                .choices(state)
                .nth(id.index())
                .expect("a policy picks among its state's choices");
            let mut fields = vec![
                id.to_string(),
                text_cell(choice.action().unwrap_or_default()),
            ];
            if self.is_by_block() {
                let successors = choice
                    .transitions()
                    .into_iter()
                    .map(|(block, p)| format!("{block}:[{},{}]", p.lo, p.hi));
                fields.push(successors.collect::<Vec<_>>().join(" "));
            }
            fields
        })
    }

    fn policy(&self, options: &CheckOptions, context: &Context) -> Result<Vec<ChoiceId>> {
        let policy_of = |detail: Option<&Detail>| {
            detail
                .and_then(|detail| detail.policy.clone())
                .expect("an unbounded property has a policy")
        };
        let policy = policy_of(Some(self.detail));
        let (Some((model, Some(blocks))), Ok(question)) =
            (self.listed, &self.plan.entries[0].question)
        else {
            return Ok(policy);
        };
        if let Some(policy) = carry_back(model, blocks, self.checked, &policy) {
            return Ok(policy);
        }
        context
            .note("some merged states lack their block's choice, so the policy is computed on the original");
        let (_, detail) =
            Evaluator::new(model, self.plan, options, context).answer(question, true)?;
        Ok(policy_of(detail.as_ref()))
    }

    /// Each row has its state or block, then `fields` under `columns`, then a state's variables.
    fn write(
        &self,
        path: &Path,
        columns: &[&str],
        fields: impl Fn(&Model, StateId) -> Vec<String>,
    ) -> Result<()> {
        let (model, key) = self
            .listed
            .map_or((self.checked, "block"), |(model, _)| (model, "state"));
        let layout = &model.header().layout;
        let shown = if self.is_by_block() {
            0
        } else {
            layout.variables().len()
        };
        let indices = match &self.plan.source.body {
            Body::Listed { indices, .. } => indices.as_deref(),
            Body::Program(_) => None,
        };
        let rows = |out: &mut csv::Writer<&mut OutputFile>| {
            // Readers pick columns by name, so a variable may not take the name of another column.
            let names =
                layout.variables()[..shown]
                    .iter()
                    .map(|variable| match variable.name.as_str() {
                        name if name == key || columns.contains(&name) => {
                            format!("{name} (variable)")
                        }
                        name => text_cell(name),
                    });
            out.write_record(
                [key]
                    .iter()
                    .chain(columns)
                    .map(|&name| name.to_owned())
                    .chain(names),
            )?;
            for state in model.states() {
                out.write_field(
                    indices
                        .map_or(state, |indices| indices[state.index()])
                        .to_string(),
                )?;
                let values = layout
                    .values(model.packed(state))
                    .take(shown)
                    .map(|(variable, value)| variable.show(value));
                out.write_record(fields(model, state).into_iter().chain(values))?;
            }
            csv::Result::Ok(())
        };
        OutputFile::write_with(path, |out| {
            // Spreadsheets also split at `;`. As the comment character, it gets its field quoted.
            let mut out = csv::WriterBuilder::new()
                .comment(Some(b';'))
                .from_writer(out);
            // The cause is unwrapped so that a full disk is still known as one.
            rows(&mut out).map_err(|error| match error.into_kind() {
                csv::ErrorKind::Io(cause) => cause,
                other => io::Error::other(format!("{other:?}")),
            })?;
            out.flush()
        })
    }
}
