//! The policy and value files: a CSV row for each state, or for each block if states have no list.

use std::io;
use std::path::Path;

use crate::error::Result;
use crate::id::StateId;
use crate::model::Model;
use crate::pctl::ByState;
use crate::pctl::answer::Decimal;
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

impl ByState<'_> {
    /// Writes [`Self::values`] as a CSV table, with the variables of each state.
    pub fn write_values(&self, path: impl AsRef<Path>, context: &Context) -> Result<()> {
        self.write(
            path.as_ref(),
            &["value", "lower", "upper"],
            context,
            |_, state| {
                let answer = self.value(state);
                let bounds = answer
                    .bounds
                    .map(|(lower, upper)| [lower, upper].map(|bound| Decimal(bound).to_string()));
                [answer.verdict.to_string()]
                    .into_iter()
                    .chain(bounds.unwrap_or_default())
                    .collect()
            },
        )
    }

    /// Writes [`Self::policy`] as a CSV table, with the action names and the variables.
    pub fn write_policy(&self, path: impl AsRef<Path>, context: &Context) -> Result<()> {
        let policy = self.policy(context)?;
        let columns = &["choice", "action", "successors"][..2 + usize::from(self.is_by_block())];
        self.write(path.as_ref(), columns, context, |model, state| {
            let id = policy[state.index()];
            let choice = model
                .choices(state)
                .nth(id as usize)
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

    /// Each row has its state or block, then `fields` under `columns`, then a state's variables.
    fn write(
        &self,
        path: &Path,
        columns: &[&str],
        context: &Context,
        fields: impl Fn(&Model, StateId) -> Vec<String>,
    ) -> Result<()> {
        let model = self.model();
        let key = if self.is_by_block() { "block" } else { "state" };
        let layout = &model.header().layout;
        let shown = if self.is_by_block() {
            0
        } else {
            layout.variables().len()
        };
        let indices = match &self.inquiry.resolved.source.body {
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
                if context.is_cancelled() {
                    return Err(io::Error::other("cancelled").into());
                }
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

        let written = OutputFile::write_with(path, |out| {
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
        });
        written.or_else(|error| context.go_on().and(Err(error)))
    }
}
