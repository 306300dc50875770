//! `imdpmin check`, and the part of `reduce --props` that it shares.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::Serialize;
use serde_json::json;

use super::Status;
use super::console::{self, grouped};
use super::options::{ModelArgs, ReductionArgs, ResourceArgs, parsed};
use crate::error::{Error, Result};
use crate::mode::Mode;
use crate::partition::PartitionFormat;
use crate::pctl::{
    CheckOptions, Decimal, Nature, Plan, Properties, PropertyResult, Run, Semantics, Subject, Tables,
    Verdict, Wishes,
};
use crate::prism::Text;
use crate::reduce::{Count, Engine, ReduceOptions, Report, Size, Timings};
use crate::source::Source;
use crate::system::Context;

#[derive(clap::Args)]
#[command(after_help = "\
In Pmaxmin and R{\"r\"}maxmin the first word is the scheduler's aim and the second nature's.
The model is reduced first, in the weakest mode that answers the properties; --labels and
--rewards preserve more than they need.

Examples:
  imdpmin check csma.prism --prop 'Pmaxmin=? [ F<=30 \"aborted\" ]'
  imdpmin check csma.prism --props queries.props --semantics controller --json
  imdpmin check robot.drn --prop 'R{\"time\"}minmax=? [ F \"home\" ]' --policy policy.csv")]
pub(super) struct Args {
    /// A .prism, .nm, .pm, .drn, .tra, .umb, .bmdp or .ims file; - is standard input
    model: PathBuf,
    /// A property in PRISM's syntax; repeatable
    #[arg(long, value_name = "TEXT", required_unless_present = "props")]
    prop: Vec<String>,
    /// A file of properties, with their constants and labels
    #[arg(long, value_name = "FILE")]
    props: Option<PathBuf>,
    /// Who must achieve a threshold such as P>=0.9: every scheduler and nature, some of both, some
    /// scheduler against every nature, or some nature against every scheduler
    #[arg(long, default_value = "forall", value_parser = PossibleValuesParser::new(Semantics::ALL.map(Semantics::name)).try_map(|name| parsed::<Semantics>(&name)))]
    semantics: Semantics,
    #[command(flatten)]
    reading: NatureArgs,
    /// The relative gap between the bounds at which a value counts as known
    #[arg(long, value_name = "EPS", default_value = "1e-6", allow_negative_numbers = true)]
    precision: f64,
    /// Sweeps over one strongly connected part before the answer is "unknown"
    #[arg(long, value_name = "N", default_value_t = CheckOptions::default().max_sweeps)]
    max_sweeps: u64,
    /// Check the model as it is
    #[arg(long, conflicts_with_all = ["mode", "partition"])]
    no_reduce: bool,
    /// Write an optimal scheduler for the one unbounded property, as a CSV table
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// Write the value of the one property in every state, as a CSV table
    #[arg(long, value_name = "FILE")]
    values: Option<PathBuf>,
    /// Write the block of each state, as a .csv table or as an .imp file for `lookup`
    #[arg(long, value_name = "FILE")]
    partition: Option<PathBuf>,
    /// Print the results as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    load: ModelArgs,
    #[command(flatten)]
    reduction: ReductionArgs,
    #[command(flatten)]
    resources: ResourceArgs,
}

#[derive(clap::Args)]
pub(super) struct NatureArgs {
    /// Nature's aim in a one-word query on an interval MDP: cooperative reads Pmax as Pmaxmax, like
    /// PRISM; robust reads it as Pmaxmin, like Storm's robust mode
    #[arg(long, default_value = "cooperative", value_parser = PossibleValuesParser::new(Nature::ALL.map(Nature::name)).try_map(|name| parsed::<Nature>(&name)))]
    pub nature: Nature,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let options = CheckOptions {
        semantics: args.semantics,
        nature: args.reading.nature,
        precision: args.precision,
        max_sweeps: args.max_sweeps,
        reduce: !args.no_reduce,
        ..CheckOptions::default()
    };
    options.validate()?;
    args.partition.as_deref().map(PartitionFormat::of_path).transpose()?;
    let outputs = [&args.policy, &args.values, &args.partition].map(Option::as_deref);
    super::options::check_outputs(&[Some(&args.model), args.props.as_deref()], None, &outputs)?;
    let context = args.resources.context()?;
    let file = args.props.as_deref().map(Properties::text_of).transpose()?;
    let texts = file.into_iter().chain(args.prop.iter().map(|text| Text::new("--prop", text)));
    let mut properties = Properties::from_texts(texts, &context)?;
    let detailed = args.policy.is_some() || args.values.is_some();
    if detailed && properties.count() > 1 {
        let error =
            Error::input(format!("--policy and --values are for one property, not {}", properties.count()));
        return Err(error.help("run `check` once for each"));
    }
    let source = open(&args.model, &args.load, &mut properties, &context)?;
    let wishes = wishes(&args.reduction, options.nature);
    let plan = Plan::new(&source, &properties, args.semantics, wishes, &context)?;
    if args.policy.is_some() {
        plan.require_unbounded()?;
    }
    // What is wrong with a property is told before the long work, and not after it.
    plan.refusals().for_each(|error| console::tell(&error.to_string()));
    let mut run = plan.run(&options, detailed, &context)?;
    let failures: Vec<String> =
        run.results.iter().filter_map(|result| result.answer.as_ref().err()).map(Error::to_string).collect();
    let told: Vec<String> = plan.refusals().map(Error::to_string).collect();
    failures.iter().filter(|&failure| !told.contains(failure)).for_each(|failure| console::tell(failure));
    write_files(args, &plan, &mut run, &options, &context)?;
    console::print(&if args.json { json(&run) } else { summary(&run) })?;
    Ok(if failures.is_empty() { Status::Done } else { Status::BadInput })
}

/// For `reduce --props`: the model with the labels that the properties need, and how to reduce it.
pub(super) fn narrow(
    model: &Path,
    properties: &Path,
    load: &ModelArgs,
    reduction: &ReductionArgs,
    context: &Context,
) -> Result<(Source, ReduceOptions)> {
    let mut properties = Properties::read(properties, context)?;
    let source = open(model, load, &mut properties, context)?;
    // A competitive quotient keeps thresholds under `controller` and `parameter`, and no other.
    let semantics =
        if reduction.mode == Some(Mode::Competitive) { Semantics::Controller } else { Semantics::Forall };
    let wishes = Wishes { saved: true, ..wishes(reduction, Nature::default()) };
    let plan = Plan::new(&source, &properties, semantics, wishes, context)?;
    // A quotient that silently ignored a property could give it a wrong value in another checker.
    if let Some(error) = plan.refusals().next() {
        return Err(error.clone());
    }
    for (label, expression) in &plan.added {
        context.note(&format!("the label \"{label}\" stands for {expression}"));
    }
    Ok((plan.source, plan.reduction))
}

/// Loads the model. Each `-c` goes to the properties if they declare it, and else to the model.
fn open(model: &Path, load: &ModelArgs, properties: &mut Properties, context: &Context) -> Result<Source> {
    let mut options = load.options()?;
    let own: Vec<_> =
        options.constants.extract_if(.., |(name, _)| properties.constants().any(|own| own == name)).collect();
    own.iter().try_for_each(|(name, value)| properties.define(name, value))?;
    Source::open(model, &options, context)
}

fn wishes(reduction: &ReductionArgs, nature: Nature) -> Wishes {
    Wishes { reduction: reduction.options(), mode: reduction.mode, nature, saved: false }
}

fn write_files(
    args: &Args,
    plan: &Plan,
    run: &mut Run,
    options: &CheckOptions,
    context: &Context,
) -> Result<()> {
    let mut partition = args.partition.clone();
    if let Some(tables) = Tables::new(plan, run) {
        args.values.as_deref().map(|path| tables.write_values(path)).transpose()?;
        args.policy.as_deref().map(|path| tables.write_policy(path, options, context)).transpose()?;
        if tables.is_by_block() {
            let table = args.policy.iter().chain(&args.values).find(|path| path.is_file());
            partition = partition.or(table.map(|path| path.with_added_extension("imp")));
            context.note(&match &partition {
                Some(path) => format!("the rows are blocks; {} gives the block of a state", path.display()),
                None => "the rows are blocks; --partition writes the block of each state".to_owned(),
            });
        }
    } else if partition.is_none() {
        return Ok(());
    }
    if let (Some(path), Some(Subject::Quotient(reduction))) = (partition, &run.subject) {
        reduction.partition.write(path, context)?;
    }
    run.subject.iter_mut().for_each(|subject| subject.seconds().end("write"));
    Ok(())
}

fn json(run: &Run) -> String {
    #[derive(Serialize)]
    struct Row<'a> {
        property: &'a str,
        #[serde(skip_serializing_if = "Option::is_none")]
        read_as: Option<&'a str>,
        #[serde(skip_serializing_if = "Option::is_none")]
        name: Option<&'a str>,
        #[serde(flatten)]
        outcome: serde_json::Value,
    }
    #[derive(Serialize)]
    #[serde(untagged)]
    enum Figures<'a> {
        Reduced(&'a Report),
        Unreduced {
            input: Size<Count>,
            quotient: (),
            mode: (),
            engine: Engine,
            minimal: (),
            shapes: (),
            seconds: &'a Timings,
        },
    }
    #[derive(Serialize)]
    struct Output<'a> {
        results: Vec<Row<'a>>,
        #[serde(flatten)]
        figures: Option<Figures<'a>>,
    }
    let number = |value: f64| if value.is_finite() { json!(value) } else { json!(value.to_string()) };
    let outcome = |result: &PropertyResult| match &result.answer {
        Err(error) => json!({ "error": error.message() }),
        Ok(answer) => {
            let (lower, upper) = answer.bounds.map(|(lower, upper)| (number(lower), number(upper))).unzip();
            let mut outcome = json!({ "value": "unknown", "lower": lower, "upper": upper });
            match answer.verdict {
                Verdict::Truth(truth) => outcome["value"] = truth.into(),
                Verdict::Number(value) => outcome["value"] = number(value),
                Verdict::Varies => outcome["varies"] = true.into(),
                Verdict::Unknown => {}
            }
            outcome
        }
    };
    let rows = run.results.iter().map(|result| Row {
        property: &result.property,
        read_as: result.read_as.as_deref(),
        name: result.name.as_deref(),
        outcome: outcome(result),
    });
    let figures = run.subject.as_ref().map(|subject| match subject {
        Subject::Quotient(reduction) => Figures::Reduced(&reduction.report),
        Subject::Original(model, seconds) => Figures::Unreduced {
            input: Size::of(model),
            quotient: (),
            mode: (),
            engine: Engine::Sparse,
            minimal: (),
            shapes: (),
            seconds,
        },
    });
    console::json(&Output { results: rows.collect(), figures })
}

/// The results for people.
fn summary(run: &Run) -> String {
    let describe = |result: &PropertyResult| {
        let name = result.name.as_ref().map(|name| format!("\"{name}\": ")).unwrap_or_default();
        let outcome = match &result.answer {
            Err(error) => format!("not answered: {}", error.message()),
            Ok(answer) => {
                let bounds = answer.bounds.filter(|(lower, upper)| lower != upper);
                let bounds = bounds.map(|(lower, upper)| format!("[{}, {}]", Decimal(lower), Decimal(upper)));
                match (answer.verdict, bounds) {
                    (verdict @ Verdict::Truth(_), _) | (verdict, None) => verdict.to_string(),
                    (verdict @ Verdict::Number(_), Some(bounds)) => format!("{verdict}  in {bounds}"),
                    (Verdict::Unknown, Some(bounds)) => format!("unknown: the value is in {bounds}"),
                    (verdict @ Verdict::Varies, Some(bounds)) => {
                        format!(
                            "{verdict}, within {bounds}; for one end, ask filter(min, ..., \"init\") or max"
                        )
                    }
                }
            }
        };
        let reading = result.read_as.as_ref().map(|text| format!("    read as {text}\n")).unwrap_or_default();
        format!("{name}{}\n{reading}    {outcome}\n", result.property)
    };
    let figures = match &run.subject {
        None => String::new(),
        Some(Subject::Original(model, seconds)) => {
            format!(
                "\nchecked   {} states, not reduced\ntime      {}\n",
                grouped(&model.state_count()),
                console::cost(seconds)
            )
        }
        Some(Subject::Quotient(reduction)) => {
            let Report { input, quotient, mode, engine, seconds, .. } = &reduction.report;
            let (states, blocks, cost) =
                (grouped(&input.states), grouped(&quotient.states), console::cost(seconds));
            format!(
                "\nchecked   {blocks} blocks of {states} states ({mode} mode, {engine} engine)\ntime      {cost}\n"
            )
        }
    };
    run.results.iter().map(describe).chain([figures]).collect()
}
