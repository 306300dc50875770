//! `imdpmin compare`.

use std::path::{Path, PathBuf};

use super::console::{self, listed};
use super::options::{ModelArgs, ReductionArgs, ResourceArgs};
use super::{Status, layout};
use crate::compare::{Comparison, compare};
use crate::error::{Error, Result};
use crate::formats::Format;
use crate::source::{LoadOptions, Source};
use crate::system::Context;

#[derive(clap::Args)]
#[command(after_help = "\
Labels and rewards that only one model has are ignored, unless --labels or --rewards names them.
Each model option applies to the models that it makes sense for, so that the options of `reduce`
can be repeated here.

Examples:
  imdpmin compare csma.prism quotient.drn
  imdpmin compare coin.nm quotient.umb -c K=2 --widen 0.1 --mode cooperative

Exit status: 0 bisimilar, 1 not bisimilar, 2 bad input or usage, 3 undecided or out of a resource.")]
pub(super) struct Args {
    /// A model in any format; - is standard input
    a: PathBuf,
    /// The other model
    b: PathBuf,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    load: ModelArgs,
    #[command(flatten)]
    reduction: ReductionArgs,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let (context, options) = (args.resources.context()?, args.reduction.options());
    let paths = [&*args.a, &*args.b];
    if paths == [Path::new("-"); 2] {
        return Err(Error::input(
            "only one of the models can come from standard input",
        ));
    }
    let [first, second] = share_out(paths, &args.load.options()?, &context)?;
    let sources = [
        Source::open(paths[0], &first, &context)?,
        Source::open(paths[1], &second, &context)?,
    ];
    let comparison = compare(&sources[0], &sources[1], &options, &context)?;
    console::print(&if args.json {
        console::json(&comparison)
    } else {
        summary(&comparison, paths)
    })?;
    if comparison.equivalent {
        return Ok(Status::Done);
    }
    for (path, source) in paths.iter().zip(&sources) {
        if let Some(mode) = source
            .header()
            .quotient
            .filter(|mode| !mode.covers(options.mode))
        {
            context.note(&format!(
                "{} is a {mode} quotient; audit it with --mode {mode}",
                path.display()
            ));
        }
    }
    Ok(Status::Different)
}

/// Gives each model the options that it can take. One that neither can take is left to be refused.
fn share_out(
    paths: [&Path; 2],
    options: &LoadOptions,
    context: &Context,
) -> Result<[LoadOptions; 2]> {
    let mut shares = [options.clone(), options.clone()];
    let told = paths.map(|path| Format::of_path(path).ok());
    let formats = match (options.format, told) {
        (Some(format), [Some(_), Some(_)]) => [Some(format); 2],
        (format, _) => told.map(|own| own.or(format)),
    };
    let is_program = [0, 1].map(|side| {
        let sniffed = || {
            paths[side]
                .is_file()
                .then(|| Format::of_input(paths[side], context).ok())?
        };
        formats[side].or_else(sniffed) == Some(Format::Prism)
    });
    for (side, share) in shares.iter_mut().enumerate() {
        share.format = formats[side];
        if !is_program[side] && is_program[1 - side] {
            share.constants.clear();
        }
    }
    if options.widen.is_none() && options.added_labels.is_empty() {
        return Ok(shares);
    }
    // A quotient already has its intervals and its added labels, which only reading it can tell.
    let (quiet, mut headers) = (context.clone().with_listener(|_| {}), Vec::new());
    for (path, share) in paths.iter().zip(&shares) {
        let plain = LoadOptions {
            widen: None,
            added_labels: Vec::new(),
            ..share.clone()
        };
        let source = path
            .is_file()
            .then(|| Source::open(path, &plain, &quiet))
            .transpose()?;
        headers.push(
            source
                .map(|source| source.header().clone())
                .unwrap_or_default(),
        );
    }
    for (side, share) in shares.iter_mut().enumerate() {
        let (own, other) = (&headers[side], &headers[1 - side]);
        share.widen.take_if(|_| own.intervals && !other.intervals);
        share
            .added_labels
            .retain(|(name, _)| own.label(name).is_none() || other.label(name).is_some());
    }
    Ok(shares)
}

fn summary(comparison: &Comparison, [a, b]: [&Path; 2]) -> String {
    let Comparison {
        mode,
        labels,
        rewards,
        ignored_labels,
        ignored_rewards,
        ..
    } = comparison;
    let verdict = if comparison.equivalent {
        "bisimilar"
    } else {
        "not bisimilar"
    };
    let names = |compared: &[String], ignored: &[String]| match ignored {
        [] => listed(compared),
        _ => format!(
            "{}; ignored, since only one model has them: {}",
            listed(compared),
            listed(ignored)
        ),
    };
    // A path is never broken, so that it can be copied.
    let models = format!("A         {}\nB         {}\n", a.display(), b.display());
    let fields = [
        ("labels", names(labels, ignored_labels)),
        ("rewards", names(rewards, ignored_rewards)),
    ];
    let explanation = comparison
        .explanation
        .as_ref()
        .map(|text| format!("\n{}", layout::wrapped(text)));
    format!(
        "{verdict} in mode {mode}\n\n{models}{}{}",
        layout::fields(10, &fields),
        explanation.unwrap_or_default()
    )
}
