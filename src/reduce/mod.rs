//! The main job: from a [`Source`] through either engine to its quotient.

mod report;
mod survey;

use std::path::Path;

pub use report::{Report, Timings};
pub use survey::Survey;

use crate::checkpoint::Checkpoints;
use crate::engine::{self, Engine, Found, Purpose};
use crate::error::{Error, Result};
use crate::mode::Mode;
use crate::model::Model;
use crate::model::Size;
use crate::partition::{Diagram, Partition, PartitionFormat};
use crate::refine::{self, Equivalence};
use crate::source::{Body, Source, announce};
use crate::symbolic::Lumping;
use crate::system::Context;

/// What a reduction must preserve, and how it runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReduceOptions {
    /// Decides which queries the quotient answers.
    pub mode: Mode,
    /// The labels to preserve; all when `None`.
    pub labels: Option<Vec<String>>,
    /// The reward structures to preserve, by name or by position from 1; all when `None`.
    pub rewards: Option<Vec<String>>,
    /// Match choices only under equal action names.
    pub keep_actions: bool,
    /// The quotient does not depend on it.
    pub engine: Engine,
    /// Solve each polytope question once. Turning it off only shows what it saves.
    pub shape_cache: bool,
}

impl Default for ReduceOptions {
    fn default() -> Self {
        Self {
            mode: Mode::Both,
            labels: None,
            rewards: None,
            keep_actions: false,
            engine: Engine::Auto,
            shape_cache: true,
        }
    }
}

impl ReduceOptions {
    /// Prepares for a partition of `source` that goes to `path`. For a `.csv` table, this fails if
    /// it would be too long, and else settles [`Engine::Auto`] on the engine that numbers states.
    pub fn suit_partition_file(
        &mut self,
        source: &Source,
        path: &Path,
        context: &Context,
    ) -> Result<()> {
        let is_table = PartitionFormat::of_path(path)? == PartitionFormat::Csv;
        if !is_table || !matches!(source.body, Body::Program(_)) {
            return Ok(());
        }

        // The states are counted only if the ranges of the variables allow too many.
        let variables = source.header().layout.variables().iter();
        let most = variables
            .map(|variable| variable.span() as f64 + 1.0)
            .product();
        if self.engine != Engine::Sparse && Partition::check_csv_size(most).is_err() {
            let selection = source.selection(self.labels.as_deref(), self.rewards.as_deref())?;
            let size = source
                .select(&selection)
                .size(self.engine, &context.silent())?;
            Partition::check_csv_size(size.states.to_f64())?;
        }

        // The table lists every state anyway, and the sparse engine numbers them as `convert` does.
        if self.engine == Engine::Auto {
            self.engine = Engine::Sparse;
        }
        Ok(())
    }
}

/// The result of [`reduce`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reduction {
    /// One state for each block, the initial ones first.
    pub quotient: Model,
    /// The block of each state of the input.
    pub partition: Partition,
    /// Sizes, times and whether the quotient is known to be the smallest.
    pub report: Report,
    /// The input with only what was preserved, unless its states were never listed.
    pub(crate) listed: Option<Model>,
}

/// Computes the coarsest bisimulation of `source` in the chosen mode, and its quotient.
pub fn reduce(source: &Source, options: &ReduceOptions, context: &Context) -> Result<Reduction> {
    let selection = source.selection(options.labels.as_deref(), options.rewards.as_deref())?;
    if let Some(earlier) = source
        .header()
        .quotient
        .filter(|&earlier| !earlier.covers(options.mode) && !options.mode.covers(earlier))
    {
        let message = format!(
            "the input is a {earlier} quotient, so reducing it in {} mode would keep no query",
            options.mode
        );
        return Err(Error::input(message).help("reduce the original model instead"));
    }
    if options.keep_actions && source.header().quotient.is_some() {
        context.warn(
            "the input is a quotient, whose action names count only if it was made with --keep-actions too",
        );
    }
    context.install(|| run(&source.select(&selection), options, context))
}

fn run(source: &Source, options: &ReduceOptions, context: &Context) -> Result<Reduction> {
    let mut seconds = Timings::after_loading(source.load_time);
    // Without `..`, a new option does not compile until its part in the key of checkpoints is decided.
    // The source has only the chosen labels and rewards, and the cache changes no result.
    let ReduceOptions {
        mode,
        keep_actions,
        engine,
        labels: _,
        rewards: _,
        shape_cache: _,
    } = *options;
    let equivalence = Equivalence { mode, keep_actions };

    // First a listed model: the input itself, or the symbolic engine's coarse quotient of it.
    let (mut indices, mut symbolic) = (None, None);
    let mut checkpoints;
    let (model, repairs) = match &source.body {
        Body::Listed {
            model,
            indices: kept,
        } => {
            note_engine_unused(options.engine, context);
            checkpoints = Checkpoints::open(|| (model.digest(), equivalence), context)?;
            indices.clone_from(kept);
            (model.clone(), source.repairs)
        }
        Body::Program(program) => {
            checkpoints = Checkpoints::open(|| (program, equivalence, engine), context)?;
            let purpose = Purpose::Reduce {
                keep_actions: options.keep_actions,
            };
            match engine::run(program, options.engine, purpose, &mut checkpoints, context)? {
                Found::Listed(model, findings) => {
                    seconds.end("explore");
                    (model, announce(&findings, context))
                }
                Found::Symbolic(census, lumping) => {
                    let Lumping { model, diagram } =
                        lumping.expect("an engine that is to reduce does so");
                    seconds.end_at("explore", census.finished_at);
                    checkpoints.switch_to_leaves();
                    symbolic = Some((census.size, diagram));
                    (model, announce(&census.findings, context))
                }
            }
        }
    };

    // Both engines end in the same refinement, so the quotient does not depend on them.
    let quotient = refine::quotient(
        &model,
        equivalence,
        options.shape_cache,
        &mut checkpoints,
        context,
    )?;
    seconds.end_at("refine", quotient.refined_at);

    let blocks = quotient.blocks.into();
    let (input, engine, partition, listed) = match symbolic {
        Some((size, diagram)) => {
            let partition = Partition::symbolic(
                source.header().layout.clone(),
                Diagram {
                    leaves: blocks,
                    ..diagram
                },
            );
            (size, Engine::Symbolic, partition, None)
        }
        None => (
            Size::of(&model),
            Engine::Sparse,
            Partition::listed(&model, blocks, indices),
            Some(model),
        ),
    };
    seconds.end("quotient");

    let report = Report {
        input,
        quotient: Size::of(&quotient.model),
        mode: quotient.model.quotient_mode().unwrap_or(options.mode),
        engine,
        minimal: quotient.minimal,
        shapes: quotient.shapes,
        labels: source.header().labels.clone(),
        rewards: source.header().rewards.clone(),
        keep_actions: options.keep_actions,
        repairs,
        seconds,
    };
    Ok(Reduction {
        quotient: quotient.model,
        partition,
        report,
        listed,
    })
}

fn note_engine_unused(engine: Engine, context: &Context) {
    if engine == Engine::Symbolic {
        context.note("this model lists its states, so the sparse engine takes it");
    }
}
