//! `imdpmin check`, and the part of `reduce --props` that it shares.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::Serialize;
use serde_json::json;

use super::console::{self, grouped};
use super::options::{ModelArgs, ReductionArgs, ResourceArgs, parsed};
use super::{Status, layout};
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::mode::Mode;
use crate::model::{Count, Size};
use crate::partition::PartitionFormat;
use crate::pctl::{
    Added, Answer, CheckOptions, Decimal, Nature, Plan, Properties, PropertyResult, Run, Semantics,
    Subject, Tables, Verdict, Wishes,
};
use crate::reduce::{ReduceOptions, Report, Timings};
use crate::source::Source;
use crate::system::{Context, all_or_none};
use crate::text::Text;

#[derive(clap::Args)]
#[command(after_help = "\
In Pmaxmin and R{\"r\"}maxmin the first word is the scheduler's aim and the second nature's.
The model is reduced first, in the weakest mode that answers the properties; --labels and
--rewards preserve more than they need.

Examples:
  imdpmin check csma.prism --prop 'Pmaxmin=? [ F<=30 \"aborted\" ]'
  imdpmin check csma.prism queries.props --name safe --semantics controller --json
  imdpmin check robot.drn --prop 'R{\"time\"}minmax=? [ F \"home\" ]' --policy policy.csv")]
pub(super) struct Args {
    /// A PRISM source, or a .drn, .tra, .pexp, .umb, .bmdp or .ims file; - is standard input
    model: PathBuf,
    /// A file of properties; the same as --props
    #[arg(value_name = "PROPS_FILE", conflicts_with = "props")]
    props_file: Option<PathBuf>,
    /// A property in PRISM's syntax; repeatable
    #[arg(long, value_name = "TEXT", required_unless_present_any = ["props", "props_file"])]
    prop: Vec<String>,
    /// A file of properties, with their constants and labels
    #[arg(long, value_name = "FILE")]
    props: Option<PathBuf>,
    /// Answer only the property of this name; repeatable
    #[arg(long, value_name = "NAME")]
    name: Vec<String>,
    /// Who must achieve a threshold such as P>=0.9: every scheduler and nature, some of both, some
    /// scheduler against every nature, or some nature against every scheduler
    #[arg(long, default_value = "forall", value_parser = PossibleValuesParser::new(Semantics::ALL.map(Semantics::name)).try_map(|name| parsed::<Semantics>(&name)))]
    semantics: Semantics,
    #[command(flatten)]
    reading: NatureArgs,
    /// The relative gap between the bounds at which a value counts as known
    #[arg(
        long,
        value_name = "EPS",
        default_value = "1e-6",
        allow_negative_numbers = true
    )]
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

/// The file that the text of a `--prop` names, if it is a path and no property.
fn as_file(text: &str) -> Option<&Path> {
    let path = Path::new(text);
    let is_usual = path.extension().is_some_and(|end| {
        ["props", "prop", "pctl", "csl"]
            .iter()
            .any(|usual| end == *usual)
    });
    // A bare word may be a variable, whatever files there are.
    let is_there = text.contains(['.', '/']) && path.exists();
    (is_there || (is_usual && !text.contains(['[', '"']))).then_some(path)
}

impl Args {
    fn property_file(&self) -> Option<&Path> {
        self.props.as_deref().or(self.props_file.as_deref())
    }

    fn properties(&self, context: &Context) -> Result<Properties> {
        if let Some(path) = &self.props_file
            && let text = path.to_string_lossy()
            && text.contains(['[', '='])
            && !path.exists()
        {
            let error = Error::input(format!("there is no file of properties `{text}`"));
            return Err(
                error.help("a property goes after --prop, and the value of a constant after -c")
            );
        }
        let read = |path: &Path| Properties::text_of(path, context);
        let given =
            |text: &String| as_file(text).map_or_else(|| Ok(Text::new("--prop", text)), read);
        let texts = self
            .property_file()
            .map(read)
            .into_iter()
            .chain(self.prop.iter().map(given));
        let mut properties = Properties::from_texts(texts.collect::<Result<Vec<_>>>()?, context)?;
        self.name
            .iter()
            .try_for_each(|name| properties.pick(name.trim_matches('"').trim()))?;
        Ok(properties)
    }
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
    args.partition
        .as_deref()
        .map(PartitionFormat::of_path)
        .transpose()?;
    let outputs = [&args.policy, &args.values, &args.partition].map(Option::as_deref);
    let files = args
        .prop
        .iter()
        .filter_map(|text| as_file(text))
        .chain(args.property_file());
    let inputs: Vec<_> = files.chain([&*args.model]).map(Some).collect();
    super::options::check_outputs(&inputs, None, &outputs)?;
    let context = args.resources.context()?;
    let mut properties = args.properties(&context)?;
    let detailed = args.policy.is_some() || args.values.is_some();
    if detailed && properties.count() > 1 {
        let error = Error::input(format!(
            "--policy and --values are for one property, not {}",
            properties.count()
        ));
        return Err(error.help("pick one with --name, or run `check` once for each"));
    }
    let source = open(&args.model, &args.load, &mut properties, &context)?;
    let wishes = wishes(&args.reduction, options.nature);
    let mut plan = Plan::new(&source, &properties, args.semantics, wishes, &context)?;
    if args.policy.is_some() {
        plan.require_unbounded()?;
    }
    // What is wrong with a property is told before the long work, and not after it.
    let told: Vec<String> = plan.refusals().map(Error::to_string).collect();
    told.iter().for_each(|refusal| console::tell(refusal));
    let mut run = plan.run(&options, detailed, &context)?;
    let failures: Vec<String> = run
        .results
        .iter()
        .filter_map(|result| result.answer.as_ref().err())
        .map(Error::to_string)
        .collect();
    failures
        .iter()
        .filter(|&failure| !told.contains(failure))
        .for_each(|failure| console::tell(failure));
    all_or_none(|| write_files(args, &plan, &mut run, &options, &context))?;
    console::print(&if args.json { json(&run) } else { summary(&run) })?;
    Ok(if failures.is_empty() {
        Status::Done
    } else {
        Status::BadInput
    })
}

/// For `reduce --props`: the model with the labels that the properties need, and how to reduce it.
pub(super) fn narrow(
    model: &Path,
    properties: &Path,
    load: &ModelArgs,
    reduction: &ReductionArgs,
    nature: Nature,
    context: &Context,
) -> Result<(Source, ReduceOptions)> {
    let mut properties = Properties::read(properties, context)?;
    let source = open(model, load, &mut properties, context)?;
    // A competitive quotient keeps thresholds under `controller` and `parameter`, and no other.
    let semantics = if reduction.mode == Some(Mode::Competitive) {
        Semantics::Controller
    } else {
        Semantics::Forall
    };
    let wishes = Wishes {
        saved: true,
        ..wishes(reduction, nature)
    };
    let plan = Plan::new(&source, &properties, semantics, wishes, context)?;
    // A quotient that silently ignored a property could give it a wrong value in another checker.
    if let Some(error) = plan.refusals().next() {
        return Err(error.clone());
    }
    for Added {
        label, expression, ..
    } in &plan.added
    {
        context.note(&format!("the label \"{label}\" stands for {expression}"));
    }
    Ok((plan.source, plan.reduction))
}

/// Loads the model. Each `-c` goes to the properties if they declare it, and else to the model.
fn open(
    model: &Path,
    load: &ModelArgs,
    properties: &mut Properties,
    context: &Context,
) -> Result<Source> {
    let mut options = load.options()?;
    let own: Vec<_> = options
        .constants
        .extract_if(.., |(name, _)| {
            properties.constants().any(|own| own == name)
        })
        .collect();
    own.iter()
        .try_for_each(|(name, value)| properties.define(name, value))?;
    Source::open(model, &options, context)
}

fn wishes(reduction: &ReductionArgs, nature: Nature) -> Wishes {
    Wishes {
        reduction: reduction.options(),
        mode: reduction.mode,
        nature,
        saved: false,
    }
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
        args.values
            .as_deref()
            .map(|path| tables.write_values(path))
            .transpose()?;
        args.policy
            .as_deref()
            .map(|path| tables.write_policy(path, options, context))
            .transpose()?;
        if tables.is_by_block() {
            // A new table is not in place until all outputs are.
            let table = args
                .policy
                .iter()
                .chain(&args.values)
                .find(|path| path.is_file() || !path.exists());
            partition = partition.or(table.map(|path| path.with_added_extension("imp")));
            context.note(&match &partition {
                Some(path) => format!(
                    "the rows are blocks; {} gives the block of a state",
                    path.display()
                ),
                None => {
                    "the rows are blocks; --partition writes the block of each state".to_owned()
                }
            });
        }
    } else if partition.is_none() {
        return Ok(());
    }
    if let (Some(path), Some(Subject::Quotient(reduction))) = (partition, &run.subject) {
        reduction.partition.write(path, context)?;
    }
    run.subject
        .iter_mut()
        .for_each(|subject| subject.seconds().end("write"));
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
    let number = |value: f64| {
        if value.is_finite() {
            json!(value)
        } else {
            json!(value.to_string())
        }
    };
    let outcome = |result: &PropertyResult| match &result.answer {
        Err(error) => json!({ "error": error.message() }),
        Ok(answer) => {
            let (lower, upper) = answer
                .bounds
                .map(|(lower, upper)| (number(lower), number(upper)))
                .unzip();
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
    console::json(&Output {
        results: rows.collect(),
        figures,
    })
}

fn outcome(answer: &Answer) -> String {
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

/// What was checked, and at what cost.
fn figures(subject: &Subject) -> String {
    let fields = match subject {
        Subject::Original(model, seconds) => vec![
            (
                "checked",
                format!("{} states, not reduced", grouped(&model.state_count())),
            ),
            ("time", console::cost(seconds)),
        ],
        Subject::Quotient(reduction) => {
            let Report {
                input,
                quotient,
                mode,
                engine,
                seconds,
                ..
            } = &reduction.report;
            vec![
                (
                    "checked",
                    format!(
                        "{} blocks of {} states",
                        grouped(&quotient.states),
                        grouped(&input.states)
                    ),
                ),
                ("reduced", format!("in {mode} mode, by the {engine} engine")),
                ("time", console::cost(seconds)),
            ]
        }
    };
    format!("\n{}", layout::fields(10, &fields))
}

/// The results for people.
fn summary(run: &Run) -> String {
    let describe = |result: &PropertyResult| {
        let name = result
            .name
            .as_ref()
            .map(|name| format!("\"{name}\": "))
            .unwrap_or_default();
        let reading = result
            .read_as
            .as_ref()
            .map(|text| format!("    read as {text}\n"))
            .unwrap_or_default();
        let outcome = result.answer.as_ref().map_or_else(
            |error| format!("not answered: {}", error.message()),
            outcome,
        );
        layout::wrapped(&format!(
            "{name}{}\n{reading}    {outcome}",
            result.property
        ))
    };
    run.results
        .iter()
        .map(describe)
        .chain(run.subject.as_ref().map(figures))
        .collect()
}
