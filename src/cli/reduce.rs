//! `imdpmin reduce`.

use std::path::PathBuf;

use super::console::{self, grouped, listed};
use super::options::{ModelArgs, NatureArgs, ReductionArgs, ResourceArgs, parsed};
use super::setup::Setup;
use super::{Status, layout};
use imdpmin::pctl::{self, Properties, Semantics};
use imdpmin::process::all_or_none;
use imdpmin::{
    Context, Destination, Format, Mode, Partition, ReduceOptions, Reduction, Report, Result,
    Source, check_outputs, reduce,
};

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
    reading: NatureArgs,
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
    let destination = args.destination()?;
    let setup = Setup::new(&args.resources, &args.load)?;
    let context = &setup.context;
    let (source, mut options) = args.open(&setup)?;

    // What the outputs cannot hold is told before the long work.
    if let Some(destination) = &destination {
        destination.expect_quotient(&source, &options, context)?;
    }
    if let Some(path) = &args.partition {
        options.suit_partition_file(&source, path, context)?;
    }

    let mut reduction = reduce(&source, &options, context)?;
    if destination.is_some() || args.partition.is_some() {
        all_or_none(|| args.write(&reduction, destination.as_ref(), context))?;
        reduction.report.seconds.end("write");
    }

    let text = match args.json {
        true => console::json(&reduction.report),
        false => summary(&reduction.report),
    };
    console::report(&text, destination.as_ref())?;
    // The process ends now, and a generated program takes long to free piece by piece.
    std::mem::forget(source);
    Ok(Status::Done)
}

impl Args {
    /// Checks all outputs, and returns the quotient's.
    fn destination(&self) -> Result<Option<Destination<'_>>> {
        let (output, partition) = (self.output.as_deref(), self.partition.as_deref());
        let destination = output
            .map(|path| Destination::new(path, self.to))
            .transpose()?;
        partition.map(Partition::check_path).transpose()?;

        let mut inputs = vec![&*self.model];
        inputs.extend(self.props.as_deref());
        check_outputs(&inputs, output, partition.as_slice())?;
        Ok(destination)
    }

    /// The model and how to reduce it, for the properties if there are any.
    fn open(&self, setup: &Setup<'_>) -> Result<(Source, ReduceOptions)> {
        let Some(path) = &self.props else {
            return Ok((setup.open(&self.model)?, self.reduction.options()));
        };
        let mut properties = Properties::read(path, &setup.context)?;
        let source = setup.open_for(&self.model, &mut properties)?;

        let mut options = self.reduction.for_properties(&self.reading);
        // A competitive quotient keeps thresholds under `controller` and `parameter`, and no other.
        if options.mode == Some(Mode::Competitive) {
            options.semantics = Semantics::Controller;
        }
        pctl::narrow(&source, &properties, &options, &setup.context)
    }

    fn write(
        &self,
        reduction: &Reduction,
        destination: Option<&Destination<'_>>,
        context: &Context,
    ) -> Result<()> {
        if let Some(path) = &self.partition {
            reduction.partition.write(path, context)?;
        }
        // The quotient comes last: a stream cannot be taken back, nor can removing the outdated
        // siblings of a `.tra`.
        if let Some(destination) = destination {
            console::advance("writing the quotient", 0, "");
            destination.write(&reduction.quotient, context)?;
        }
        Ok(())
    }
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
fn summary(report: &Report) -> String {
    let minimal = match report.minimal {
        true => "yes",
        false => "not proved: some states were too costly to compare, and were kept apart",
    };
    let (solved, hits) = (
        grouped(&report.shapes.solved),
        grouped(&report.shapes.cache_hits),
    );
    let mut fields = vec![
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
    ];
    fields.extend(console::symmetry(report.symmetry.as_ref()));
    fields.push(("time", console::cost(&report.seconds)));
    format!("{}\n{}", sizes(report), layout::fields(10, &fields))
}
