//! The groups of options that several commands share.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::{console, habits, process};
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::formats::{self, Format, is_standard_stream};
use crate::mode::Mode;
use crate::model::Header;
use crate::number::Number;
use crate::reduce::ReduceOptions;
use crate::source::{LoadOptions, Source};
use crate::system::{
    Context, OutputFile, Resources, is_descriptor, is_standard_output, parse_bytes,
};

/// An error without its own "error:", which `clap` puts in front.
fn for_clap(error: Error) -> String {
    error.to_string().trim_start_matches("error: ").to_owned()
}

/// A `value_parser` for any of our types that are read from text.
pub(super) fn parsed<T: FromStr<Err = Error>>(text: &str) -> Result<T, String> {
    text.parse().map_err(for_clap)
}

/// A `value_parser` whose values appear in `--help` and in completions.
fn one_of<T>(names: [&'static str; 3]) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = Error> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| parsed(&name))
}

#[derive(clap::Args)]
#[command(next_help_heading = "Model options")]
pub(super) struct ModelArgs {
    /// Values of open constants; repeatable
    #[arg(short = 'c', long = "const", value_name = "N=3,p=0.5")]
    constants: Vec<String>,
    /// A new label over the model's variables; repeatable
    #[arg(long, value_name = "NAME=EXPR")]
    add_label: Vec<String>,
    /// For a model without intervals: each probability p becomes [p(1-EPS), p(1+EPS)]
    #[arg(long, value_name = "EPS", value_parser = parsed::<Number>, allow_negative_numbers = true)]
    widen: Option<Number>,
    /// Take every decimal in the file literally; repair nothing
    #[arg(long)]
    exact_numbers: bool,
    /// Scale a row that misses a sum of 1 by at most EPS for each entry
    #[arg(long, value_name = "EPS", value_parser = parsed::<Number>)]
    #[arg(allow_negative_numbers = true, conflicts_with = "exact_numbers")]
    repair: Option<Number>,
    /// Drop the states of an explicit model that no initial state reaches
    #[arg(long)]
    reachable: bool,
    /// The input's format, if its extension does not tell: prism, drn, tra, pexp, umb, bmdp or ims
    #[arg(long, value_name = "FORMAT", value_parser = parsed::<Format>)]
    from: Option<Format>,
}

fn pair(text: &str, option: &str, example: &str) -> Result<(String, String)> {
    let (name, value) = text.split_once('=').ok_or_else(|| {
        Error::input(format!("{option} `{text}` has no `=`"))
            .help(format!("write it like {option} {example}"))
    })?;
    Ok((name.trim().trim_matches('"').to_owned(), value.to_owned()))
}

/// Splits at the commas that are not inside brackets.
fn items(list: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0;
    let separator = move |character| {
        depth += i64::from(character == '(') - i64::from(character == ')');
        character == ',' && depth == 0
    };
    list.split(separator).filter(|item| !item.trim().is_empty())
}

impl ModelArgs {
    pub(super) fn options(&self) -> Result<LoadOptions> {
        let constants = self
            .constants
            .iter()
            .flat_map(|list| items(list))
            .map(|item| {
                let (name, value) = pair(item, "-c", "N=3,p=0.5")?;
                habits::refuse_range(&name, &value).map(|()| (name, value))
            });
        let labels = self
            .add_label
            .iter()
            .map(|label| pair(label, "--add-label", "'done=s=4'"));
        Ok(LoadOptions {
            format: self.from,
            constants: constants.collect::<Result<_>>()?,
            added_labels: labels.collect::<Result<_>>()?,
            widen: self.widen.clone(),
            exact_numbers: self.exact_numbers,
            repair: self.repair.clone(),
            reachable: self.reachable,
        })
    }
}

#[derive(clap::Args)]
pub(super) struct EngineArgs {
    /// List the states, use decision diagrams, or let imdpmin choose
    #[arg(long, default_value = "auto", value_parser = one_of::<Engine>(["auto", "sparse", "symbolic"]))]
    pub engine: Engine,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reduction options")]
pub(super) struct ReductionArgs {
    /// cooperative keeps minmin and maxmax queries, competitive keeps maxmin and minmax [default: both]
    #[arg(long, value_parser = one_of::<Mode>(Mode::ALL.map(Mode::name)))]
    pub mode: Option<Mode>,
    /// The labels to preserve [default: all]
    #[arg(long, value_name = "A,B|none", value_delimiter = ',')]
    labels: Option<Vec<String>>,
    /// The reward structures to preserve, by name or position [default: all]
    #[arg(long, value_name = "R,S|none", value_delimiter = ',')]
    rewards: Option<Vec<String>>,
    /// Match choices only under equal action names
    #[arg(long)]
    keep_actions: bool,
    #[command(flatten)]
    engine: EngineArgs,
    /// Solve every polytope question anew, to measure what the cache saves
    #[arg(long)]
    no_shape_cache: bool,
}

impl ReductionArgs {
    pub(super) fn options(&self) -> ReduceOptions {
        let names = |list: &Vec<String>| match &list[..] {
            [only] if only == "none" => Vec::new(),
            _ => list
                .iter()
                .map(|name| name.trim().trim_matches('"').to_owned())
                .collect(),
        };
        ReduceOptions {
            mode: self.mode.unwrap_or_default(),
            labels: self.labels.as_ref().map(names),
            rewards: self.rewards.as_ref().map(names),
            keep_actions: self.keep_actions,
            engine: self.engine.engine,
            shape_cache: !self.no_shape_cache,
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Resources")]
pub(super) struct ResourceArgs {
    /// Worker threads; the output does not depend on it [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Private memory to stay within, such as 4G, and 16M at the least; a job that needs more ends
    /// with status 3 [default: what the machine has free]
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| parse_bytes(text).map_err(for_clap))]
    memory_limit: Option<u64>,
    /// A folder for scratch files and checkpoints; the same command resumes from it
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
    /// The least time between checkpoints, such as 10min [default: 1min]
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration, requires = "work_dir")]
    checkpoint_interval: Option<Duration>,
}

impl ResourceArgs {
    /// A context whose events go to the console. From here on the process keeps to the memory limit.
    pub(super) fn context(&self) -> Result<Context> {
        let Self {
            threads,
            memory_limit,
            checkpoint_interval,
            ..
        } = *self;
        let resources = Resources {
            threads,
            memory_limit,
            work_dir: self.work_dir.clone(),
            checkpoint_interval,
        };
        let context = Context::new(&resources)?.with_listener(console::listen);
        process::hold_to_memory_limit(memory_limit, &context)?;
        Ok(context)
    }
}

/// Fails before the long work if an output cannot be written, or is an input or another output.
/// `model` is where a model goes, which unlike the `others` may be `-`.
pub(super) fn check_outputs(
    inputs: &[Option<&Path>],
    model: Option<&Path>,
    others: &[Option<&Path>],
) -> Result<()> {
    if others.iter().flatten().any(|path| is_standard_stream(path)) {
        return Err(
            Error::input("only a model can be written to `-`").help("name a file, or /dev/stdout")
        );
    }
    // Devices and pipes have no identity here, since writing to them replaces nothing.
    let identity = |path: &Path| match path.metadata() {
        _ if is_standard_stream(path) || is_descriptor(path) => None,
        Ok(about) => path.canonicalize().ok().filter(|_| about.is_file()),
        Err(_) => Some(
            std::path::absolute(path)
                .ok()?
                .parent()?
                .canonicalize()
                .ok()?
                .join(path.file_name()?),
        ),
    };
    let mut taken: Vec<PathBuf> = inputs
        .iter()
        .flatten()
        .filter_map(|path| identity(&formats::input_file(path)))
        .collect();
    for &path in model
        .iter()
        .filter(|path| !is_standard_stream(path))
        .chain(others.iter().flatten())
    {
        OutputFile::probe(path)?;
        if identity(path).is_some_and(|file| taken.contains(&file)) {
            let message = format!(
                "writing {} would overwrite an input or another output",
                path.display()
            );
            return Err(Error::input(message).help("give each output a name of its own"));
        }
        taken.extend(identity(path));
    }
    Ok(())
}

/// Where a model is to be written.
#[derive(Clone, Copy)]
pub(super) struct Destination<'a> {
    pub path: &'a Path,
    pub format: Format,
}

impl<'a> Destination<'a> {
    pub(super) fn new(path: &'a Path, format: Option<Format>) -> Result<Self> {
        let format = format.map_or_else(|| Format::of_output(path), Ok)?;
        // The store's writer takes only paths.
        let is_stream = is_standard_output(path) && format != Format::Store;
        Ok(Self {
            path: if is_stream { Path::new("-") } else { path },
            format,
        })
    }

    /// Prints a command's report, on standard error if the model went to standard output.
    pub(super) fn report(&self, text: &str) -> Result<()> {
        if !is_standard_stream(self.path) && !is_standard_output(self.path) {
            return console::print(text);
        }
        console::end_progress();
        console::tell(text.trim_end());
        Ok(())
    }

    /// Warns of what the format cannot hold of a model with `header` that is made from `source`.
    pub(super) fn preflight(
        &self,
        header: &Header,
        source: &Source,
        context: &Context,
    ) -> Result<()> {
        formats::preflight(
            header,
            source.has_actions(),
            source.has_several_initial_states(),
            self.path,
            self.format,
            context,
        )
    }
}
