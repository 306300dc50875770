//! `imdpmin reduce`.

use std::path::PathBuf;

use super::console::{self, grouped, listed};
use super::options::{Destination, ModelArgs, ReductionArgs, ResourceArgs, check_outputs, parsed};
use super::{Status, check, layout};
use crate::engine::Engine;
use crate::error::Result;
use crate::formats::Format;
use crate::model::Header;
use crate::partition::{Partition, PartitionFormat};
use crate::reduce::{Report, reduce};
use crate::source::{Body, Source};
use crate::system::all_or_none;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  imdpmin reduce csma.prism -o quotient.drn
  imdpmin reduce coin.nm -c K=2 --widen 0.1 --labels finished --rewards none -o quotient.umb
  imdpmin reduce csma.prism --props queries.props -o quotient.drn --partition blocks.imp")]
pub(super) struct Args {
    /// A PRISM source, or a .drn, .tra, .pexp, .umb, .bmdp or .ims file; - is standard input
    model: PathBuf,
    /// Write the quotient here; the extension picks the format, and - is standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// The output's format, if its extension does not tell: drn, tra, umb, bmdp, ims or dot
    #[arg(long, value_name = "FORMAT", value_parser = parsed::<Format>, requires = "output")]
    to: Option<Format>,
    /// Write the block of each state, as a .csv table or as an .imp file for `lookup`
    #[arg(long, value_name = "FILE")]
    partition: Option<PathBuf>,
    /// Preserve just what these properties need, in the weakest mode that answers them all
    #[arg(long, value_name = "FILE")]
    props: Option<PathBuf>,
    #[command(flatten)]
    reading: check::NatureArgs,
    /// Print the report as one JSON object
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
    let destination = args
        .output
        .as_deref()
        .map(|path| Destination::new(path, args.to))
        .transpose()?;
    let partition_format = args
        .partition
        .as_deref()
        .map(PartitionFormat::of_path)
        .transpose()?;
    check_outputs(
        &[Some(&args.model), args.props.as_deref()],
        args.output.as_deref(),
        &[args.partition.as_deref()],
    )?;
    let context = args.resources.context()?;
    let (source, mut options) = match &args.props {
        Some(properties) => check::narrow(
            &args.model,
            properties,
            &args.load,
            &args.reduction,
            args.reading.nature,
            &context,
        )?,
        None => (
            Source::open(&args.model, &args.load.options()?, &context)?,
            args.reduction.options(),
        ),
    };
    let selection = source.selection(options.labels.as_deref(), options.rewards.as_deref())?;
    if let Some(destination) = &destination {
        let kept = selection.apply(source.header());
        destination.preflight(
            &Header {
                quotient: Some(options.mode),
                ..kept
            },
            &source,
            &context,
        )?;
    }
    if partition_format == Some(PartitionFormat::Csv) && matches!(source.body, Body::Program(_)) {
        let ranges = source
            .header()
            .layout
            .variables()
            .iter()
            .map(|variable| variable.span() as f64 + 1.0);
        if options.engine != Engine::Sparse && Partition::check_csv_size(ranges.product()).is_err()
        {
            let size = source
                .select(&selection)
                .size(options.engine, &context.silent())?;
            Partition::check_csv_size(size.states.to_f64())?;
        }
        // The table lists every state anyway, and the sparse engine numbers them as `convert` does.
        if options.engine == Engine::Auto {
            options.engine = Engine::Sparse;
        }
    }
    let mut reduction = reduce(&source, &options, &context)?;
    if destination.is_some() || args.partition.is_some() {
        all_or_none(|| {
            args.partition
                .iter()
                .try_for_each(|path| reduction.partition.write(path, &context))?;
            // The quotient comes last: a stream cannot be taken back, nor can removing the outdated
            // siblings of a `.tra`.
            destination
                .iter()
                .try_for_each(|&Destination { path, format }| {
                    context.progress("writing the quotient", 0, "");
                    reduction
                        .quotient
                        .write_after_preflight(path, format, &context)
                })
        })?;
        reduction.report.seconds.end("write");
    }
    let text = if args.json {
        console::json(&reduction.report)
    } else {
        summary(&reduction.report)
    };
    destination.map_or_else(
        || console::print(&text),
        |destination| destination.report(&text),
    )?;
    Ok(Status::Done)
}

/// The sizes before and after: side by side, or one below the other if the counts are long.
fn sizes(
    Report {
        input, quotient, ..
    }: &Report,
) -> String {
    let rows = [
        ["", "states", "choices", "transitions"].map(String::from),
        [
            "input".to_owned(),
            grouped(&input.states),
            grouped(&input.choices),
            grouped(&input.transitions),
        ],
        [
            "quotient".to_owned(),
            grouped(&quotient.states),
            grouped(&quotient.choices),
            grouped(&quotient.transitions),
        ],
    ];
    let columns = [0, 1, 2, 3].map(|column| rows.each_ref().map(|row| row[column].clone()));
    layout::table(&rows)
        .or_else(|| layout::table(&columns))
        .unwrap_or_else(|| {
            let field = |[title, before, after]: &[String; 3]| {
                layout::fields(13, &[(title, format!("{before}; in the quotient {after}"))])
            };
            columns[1..].iter().map(field).collect()
        })
}

/// The report for people.
pub(super) fn summary(report: &Report) -> String {
    let minimal = match report.minimal {
        true => "yes",
        false => "not proved: some states were too costly to compare, and were kept apart",
    };
    let (solved, hits) = (
        grouped(&report.shapes.solved),
        grouped(&report.shapes.cache_hits),
    );
    let fields = [
        (
            "mode",
            format!(
                "{}: the quotient answers {}",
                report.mode,
                report.mode.queries()
            ),
        ),
        ("labels", listed(&report.labels)),
        ("rewards", listed(&report.rewards)),
        ("minimal", minimal.to_owned()),
        (
            "engine",
            format!(
                "{}; {solved} shapes solved, {hits} cache hits",
                report.engine
            ),
        ),
        ("time", console::cost(&report.seconds)),
    ];
    format!("{}\n{}", sizes(report), layout::fields(10, &fields))
}
