//! What a list of properties needs of a model: which labels, which rewards, and which mode.

use std::sync::Arc;

use super::compile::{Atom, Compiler};
use super::formula::{Formula, Measure, Question};
use super::names::Names;
use super::{Nature, Properties, Semantics};
use crate::error::{Error, Result};
use crate::mode::Mode;
use crate::prism::{BinaryOp, Expr, Initial, Located, Site, Value};
use crate::reduce::ReduceOptions;
use crate::source::{Body, Source};
use crate::store::ModelKind;
use crate::system::Context;

/// What the user asks of the reduction beyond what the properties need.
#[derive(Default)]
pub(crate) struct Wishes {
    /// Its labels and rewards are preserved as well. Its mode is ignored.
    pub reduction: ReduceOptions,
    /// A mode instead of the weakest.
    pub mode: Option<Mode>,
    /// The reading of one-word queries, which decides the mode that they need.
    pub nature: Nature,
    /// The quotient will be saved, so `R{n}` must go on meaning the same structure in it.
    pub saved: bool,
}

pub(super) struct Entry {
    pub text: String,
    pub read_as: Option<String>,
    pub name: Option<String>,
    pub question: Result<Question>,
}

/// Properties resolved against one model.
pub(crate) struct Plan {
    /// The model with a label for each expression, and without what need not be preserved.
    pub source: Source,
    pub reduction: ReduceOptions,
    /// Each label that was added, and the expression that it stands for.
    pub added: Vec<(String, String)>,
    pub(super) entries: Vec<Entry>,
    pub(super) formulas: Vec<Formula>,
    /// For each reward structure of `source`, its position in the model as it was loaded.
    pub(super) structures: Vec<usize>,
}

impl Plan {
    pub(crate) fn new(
        source: &Source,
        properties: &Properties,
        semantics: Semantics,
        wishes: Wishes,
        context: &Context,
    ) -> Result<Self> {
        context.install(|| Self::resolve(source, properties, semantics, wishes, context))
    }

    fn resolve(
        loaded: &Source,
        properties: &Properties,
        semantics: Semantics,
        wishes: Wishes,
        context: &Context,
    ) -> Result<Self> {
        let header = loaded.header();
        let names = Names::new(properties, header, loaded.scope())?;
        let mut compiler = Compiler::new(header, names, semantics, wishes.nature, wishes.mode);
        let mut entries = Vec::new();
        for (sheet, item) in properties.items() {
            entries.push(Entry {
                text: one_line(sheet.text.slice(item.span)),
                read_as: compiler.spelled_out(item.span, sheet).as_deref().map(one_line),
                name: item.name.map(|name| sheet.text.slice(name).to_owned()),
                question: item
                    .body
                    .as_ref()
                    .map_err(Error::clone)
                    .and_then(|body| compiler.question(body, sheet)),
            });
        }

        let (mut source, mut added) = (loaded.clone(), Vec::new());
        let mut labels = wishes.reduction.labels.clone().unwrap_or_default();
        let mut measures: Vec<&Measure> = Vec::new();
        for question in entries.iter().filter_map(|entry| entry.question.as_ref().ok()) {
            measures.extend(question.measure(&compiler.formulas));
            for formula in
                question.formulas(&compiler.formulas).iter().map(|id| &compiler.formulas[id.index()])
            {
                measures.extend(formula.measure());
                let Formula::Label(name) = formula else { continue };
                labels.push(name.clone());
                match compiler.atoms.remove(name) {
                    Some(Atom::Expression(node, text)) => {
                        source.add_label(name, &node, &text, &compiler.names.scope, context)?;
                        added.push((name.clone(), one_line(text.slice(node.span))));
                    }
                    Some(Atom::Initial(site)) => {
                        label_initial(&mut source, name, site, context)?;
                        added.push((name.clone(), "\"init\"".to_owned()));
                    }
                    None => {}
                }
            }
        }
        let mut selection =
            source.selection(Some(&labels), Some(wishes.reduction.rewards.as_deref().unwrap_or_default()))?;
        selection.rewards.extend(measures.iter().filter_map(|measure| measure.structure()));
        selection.rewards.extend(if wishes.saved { 0..compiler.numbered } else { 0..0 });
        selection.rewards.sort_unstable();
        selection.rewards.dedup();

        let needed =
            measures.iter().map(|measure| measure.mode()).reduce(|a, b| if a == b { a } else { Mode::Both });
        // Without choices any mode will do, and a quotient can be reduced again only within its own.
        let needed = needed.filter(|_| header.kind == ModelKind::Mdp).or(header.quotient);
        let mode = wishes.mode.or(needed).unwrap_or(Mode::Cooperative);
        Ok(Self {
            source: source.select(&selection),
            reduction: ReduceOptions { mode, labels: None, rewards: None, ..wishes.reduction },
            added,
            entries,
            formulas: compiler.formulas,
            structures: selection.rewards,
        })
    }

    /// The error of each property that was refused.
    pub(crate) fn refusals(&self) -> impl Iterator<Item = &Error> {
        self.entries.iter().filter_map(|entry| entry.question.as_ref().err())
    }

    /// Fails if a property is not one whose optimal scheduler needs no memory.
    pub(crate) fn require_unbounded(&self) -> Result<()> {
        let mut questions =
            self.entries.iter().filter_map(|entry| Some((entry, entry.question.as_ref().ok()?)));
        match questions
            .find(|(_, question)| !question.measure(&self.formulas).is_some_and(Measure::is_unbounded))
        {
            None => Ok(()),
            Some((entry, _)) => Err(Error::input(format!("there is no policy for `{}`", entry.text))
                .help("--policy needs one P with U, W, F or G, or one R with F, and no step bound")),
        }
    }
}

/// A property as one line, without the comments between its lines.
fn one_line(text: &str) -> String {
    let code = |line| {
        let line: &str = line;
        let comment =
            line.match_indices("//").find(|&(at, _)| line[..at].matches('"').count().is_multiple_of(2));
        line[..comment.map_or(line.len(), |(at, _)| at)].trim_end()
    };
    text.lines().flat_map(|line| code(line).split_whitespace()).collect::<Vec<_>>().join(" ")
}

/// Adds a label that holds in the initial states.
fn label_initial(source: &mut Source, name: &str, site: Site, context: &Context) -> Result<()> {
    match &mut source.body {
        Body::Listed { model, .. } => {
            *model = model.with_label(name, |state| Ok(model.tag(state).initial), context)?
        }
        Body::Program(program) => {
            let (program, equals) = (Arc::make_mut(program), |id, value| {
                Expr::Fold(
                    Box::new(Expr::Variable(id)),
                    vec![(BinaryOp::Equal, Expr::Constant(Value::Small(value)))],
                )
            });
            let layout = program.layout();
            let condition = match &program.initial {
                Initial::Where(condition) => condition.clone(),
                Initial::State(state) => Located {
                    expr: Expr::And(layout.ids().map(|id| equals(id, layout.get(state, id))).collect()),
                    site,
                },
            };
            program.labels.push(Some(condition));
            program.header.labels.push(name.to_owned());
        }
    }
    Ok(())
}
