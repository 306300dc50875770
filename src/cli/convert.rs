//! `imdpmin convert`.

use std::path::PathBuf;

use super::console::{self, grouped};
use super::options::{Destination, ModelArgs, ResourceArgs, check_outputs, parsed};
use super::{Status, layout};
use crate::error::Result;
use crate::formats::Format;
use crate::model::Size;
use crate::number::Repairs;
use crate::reduce::Timings;
use crate::source::Source;
use crate::system::all_or_none;

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  imdpmin convert csma.prism -o csma.ims\n  imdpmin convert robot.txt --from bmdp -o robot.umb"
)]
pub(super) struct Args {
    /// A model in any format; - is standard input
    model: PathBuf,
    /// The file to write; the extension picks the format, and - is standard output
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The output's format, if its extension does not tell: drn, tra, umb, bmdp, ims or dot
    #[arg(long, value_name = "FORMAT", value_parser = parsed::<Format>)]
    to: Option<Format>,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    load: ModelArgs,
    #[command(flatten)]
    resources: ResourceArgs,
}

#[derive(serde::Serialize)]
struct Conversion {
    input: Size,
    repairs: Repairs,
    seconds: Timings,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let destination = Destination::new(&args.output, args.to)?;
    check_outputs(&[Some(&args.model)], Some(&args.output), &[])?;
    let context = args.resources.context()?;
    let source = Source::open(&args.model, &args.load.options()?, &context)?;
    destination.preflight(source.header(), &source, &context)?;
    let mut seconds = Timings::after_loading(source.load_time);
    let (model, repairs) = source.build_with_repairs(&context)?;
    seconds.end("explore");
    context.progress("writing", 0, "");
    all_or_none(|| model.write_after_preflight(destination.path, destination.format, &context))?;
    seconds.end("write");
    let report = Conversion {
        input: Size::of(&model),
        repairs,
        seconds,
    };
    let Size {
        states,
        choices,
        transitions,
        ..
    } = &report.input;
    let text = match args.json {
        true => console::json(&report),
        false => layout::wrapped(&format!(
            "wrote {} states, {} choices and {} transitions\nin {}\n",
            grouped(states),
            grouped(choices),
            grouped(transitions),
            console::cost(&report.seconds)
        )),
    };
    destination.report(&text).map(|()| Status::Done)
}
