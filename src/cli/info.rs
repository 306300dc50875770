//! `imdpmin info`.

use std::path::PathBuf;

use serde::Serialize;

use super::console::{self, grouped, listed};
use super::options::{EngineArgs, ModelArgs, ResourceArgs};
use super::{Status, layout};
use crate::engine::Engine;
use crate::error::Result;
use crate::mode::Mode;
use crate::model::Size;
use crate::number::Repairs;
use crate::reduce::{Survey, Timings};
use crate::source::Source;

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  imdpmin info quotient.drn\n  imdpmin info wsn.prism --engine symbolic --json"
)]
pub(super) struct Args {
    /// A model in any format; - is standard input
    model: PathBuf,
    #[command(flatten)]
    engine: EngineArgs,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    load: ModelArgs,
    #[command(flatten)]
    resources: ResourceArgs,
}

#[derive(Serialize)]
struct Info<'a> {
    input: Size,
    r#type: &'static str,
    /// Set when the model is a quotient.
    mode: Option<Mode>,
    variables: Vec<String>,
    labels: &'a [String],
    rewards: &'a [String],
    engine: Engine,
    repairs: Repairs,
    seconds: Timings,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let context = args.resources.context()?;
    let source = Source::open(&args.model, &args.load.options()?, &context)?;
    let mut seconds = Timings::after_loading(source.load_time);
    let Survey {
        size,
        engine,
        repairs,
    } = source.survey(args.engine.engine, &context)?;
    seconds.end("count");
    let header = source.header();
    let info = Info {
        input: size,
        r#type: header.type_name(),
        mode: header.quotient,
        variables: header
            .layout
            .variables()
            .iter()
            .map(|variable| variable.name.clone())
            .collect(),
        labels: &header.labels,
        rewards: &header.rewards,
        engine,
        repairs,
        seconds,
    };
    console::print(&if args.json {
        console::json(&info)
    } else {
        summary(&info)
    })?;
    Ok(Status::Done)
}

fn summary(info: &Info<'_>) -> String {
    let quotient = info
        .mode
        .map(|mode| format!(", a quotient in mode {mode}: it answers {}", mode.queries()));
    let rows = [
        (
            "type",
            format!("{}{}", info.r#type, quotient.unwrap_or_default()),
        ),
        (
            "states",
            format!(
                "{} ({} initial)",
                grouped(&info.input.states),
                grouped(&info.input.initial_states)
            ),
        ),
        ("choices", grouped(&info.input.choices)),
        ("transitions", grouped(&info.input.transitions)),
        ("variables", listed(&info.variables)),
        ("labels", listed(info.labels)),
        ("rewards", listed(info.rewards)),
        ("engine", info.engine.to_string()),
        ("time", console::cost(&info.seconds)),
    ];
    layout::fields(13, &rows)
}
