//! A model as the user gave it: a PRISM program whose states are not yet known, or a listed model.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::error::{Error, Result};

use crate::engine;
use crate::formats::{self, Format};
use crate::id::StateId;
use crate::mode::Mode;
use crate::model::{Header, LabelId, Model, Section, Selection, Variable};
use crate::number::{Leniency, Number, Repairs};
use crate::prism::syntax::Node;
use crate::prism::{self, Parsed, Parser, Scope};
use crate::program::Located;
use crate::program::step::Findings;
use crate::program::{Expr, Initial, Program, Type};
use crate::system::Context;
use crate::text::Site;
use crate::text::Text;

/// How to read a model.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LoadOptions {
    /// The file's format; when `None` its extension decides, or else its text.
    pub format: Option<Format>,
    /// The name and value of each open constant. A value is an expression, such as `1/3`.
    pub constants: Vec<(String, String)>,
    /// New labels, each a name and a condition on the model's variables.
    pub added_labels: Vec<(String, String)>,
    /// For a model without intervals: each probability `p` becomes `[p (1 - widen), p (1 + widen)]`.
    pub widen: Option<Number>,
    /// Take every number literally, and repair no rounding.
    pub exact_numbers: bool,
    /// The miss for each entry that a row may have and still be scaled to fit, even if rounding does
    /// not explain it. From 0 and below 1.
    pub repair: Option<Number>,
    /// Drop the states of a listed model that no initial state reaches.
    pub reachable: bool,
}

impl LoadOptions {
    fn leniency(&self) -> Result<Leniency> {
        Leniency::new(self.exact_numbers, self.repair.as_ref())
    }
}

/// A model to reduce or check. A PRISM program is only parsed, so it may have any number of states.
#[derive(Clone)]
pub struct Source {
    pub(crate) body: Body,
    /// The constants, formulas and labels of a source text.
    declared: Option<Arc<Scope>>,
    /// What reading a listed model changed.
    pub(crate) repairs: Repairs,
    pub(crate) load_time: Duration,
}

#[derive(Clone)]
#[expect(clippy::large_enum_variant, reason = "a job has one")]
pub(crate) enum Body {
    Program(Arc<Program>),
    Listed {
        model: Model,
        /// Each state's index in the file, if unreachable states were dropped.
        indices: Option<Section<StateId>>,
    },
}

impl From<Model> for Source {
    fn from(model: Model) -> Self {
        Self::of(Body::Listed {
            model,
            indices: None,
        })
    }
}

impl std::fmt::Debug for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.body {
            Body::Program(program) => write!(f, "{} program", program.header.type_name()),
            Body::Listed { model, .. } => model.fmt(f),
        }
    }
}

impl Source {
    fn of(body: Body) -> Self {
        Self {
            body,
            declared: None,
            repairs: Repairs::default(),
            load_time: Duration::ZERO,
        }
    }

    /// Reads a model in any [`Format`]. The path `-` is standard input.
    pub fn open(path: impl AsRef<Path>, options: &LoadOptions, context: &Context) -> Result<Self> {
        let path = &formats::input_file(path.as_ref());
        Self::load(options, context, || {
            match options
                .format
                .map_or_else(|| Format::of_input(path, context), Ok)?
            {
                Format::Prism => Self::program(
                    &Text::new(
                        path.display().to_string(),
                        formats::read_source(path, context)?,
                    ),
                    options,
                    context,
                ),
                format => Self::listed(path, format, options, context),
            }
        })
    }

    /// Reads a model in the PRISM language from a string.
    pub fn parse(text: &str, options: &LoadOptions, context: &Context) -> Result<Self> {
        Self::load(options, context, || {
            Self::program(&Text::new("model", text), options, context)
        })
    }

    fn load(
        options: &LoadOptions,
        context: &Context,
        read: impl FnOnce() -> Result<Self> + Send,
    ) -> Result<Self> {
        if let Some(margin) = options
            .widen
            .as_ref()
            .filter(|margin| margin.is_negative() || **margin > Number::ONE)
        {
            return Err(
                Error::input(format!("cannot widen by {margin}")).help("give a margin from 0 to 1")
            );
        }
        options.leniency()?;
        context.install(|| {
            let started = Instant::now();
            context.progress("reading", 0, "");
            let mut source = read()?;
            if let Some(margin) = &options.widen {
                source.widen(margin)?;
            }
            for (name, condition) in &options.added_labels {
                Header::check_label_name(name)?;
                let text = Text::new(format!("--add-label {name}"), condition);
                let mut parser = Parser::new(&text, ())?;
                let node = parser.whole_expression()?;
                parser
                    .warnings()
                    .iter()
                    .for_each(|warning| context.warn(warning));
                source.add_label(name, &node, &text, &source.scope(), context)?;
                if let Some(scope) = &mut source.declared {
                    Arc::make_mut(scope).declare_label(name, &node, &text);
                }
            }
            source.load_time = started.elapsed();
            Ok(source)
        })
    }

    fn program(text: &Arc<Text>, options: &LoadOptions, context: &Context) -> Result<Self> {
        check_room_to_parse(text, context)?;
        let Parsed {
            mut program,
            scope,
            warnings,
        } = prism::parse(text, &options.constants)?;
        program.leniency = options.leniency()?;
        for warning in warnings.iter().chain(&program.warnings()) {
            context.warn(warning);
        }
        Ok(Self {
            declared: Some(Arc::new(scope)),
            ..Self::of(Body::Program(Arc::new(program)))
        })
    }

    fn listed(
        path: &Path,
        format: Format,
        options: &LoadOptions,
        context: &Context,
    ) -> Result<Self> {
        if let Some((name, _)) = options.constants.first() {
            let error = Error::input(format!(
                "{} lists its states, so it has no constant `{name}`",
                path.display()
            ));
            return Err(error.help("-c is for models in the PRISM language"));
        }
        let (mut model, repairs) = formats::read(path, format, &options.leniency()?, context)?;
        warn_of_repairs(&repairs, context);
        let mut indices = None;
        if options.reachable {
            if model.initial_states().next().is_none() {
                let error = Error::input(format!(
                    "{} has no initial state, so nothing is reachable",
                    path.display()
                ));
                return Err(error.help("leave out --reachable"));
            }
            let (part, kept) = model.reachable(context)?;
            let (all, dropped) = (
                model.state_count(),
                model.state_count() - part.state_count(),
            );
            context.note(&format!(
                "--reachable dropped {dropped} of the {all} states of {}",
                path.display()
            ));
            (model, indices) = (part, Some(kept.into()));
        }
        Ok(Self {
            repairs,
            ..Self::of(Body::Listed { model, indices })
        })
    }

    fn widen(&mut self, margin: &Number) -> Result<()> {
        if self.header().intervals {
            let error =
                Error::input("--widen is for models without intervals, and this one has them");
            return Err(error.help("leave out --widen, or change the intervals in the model"));
        }
        match &mut self.body {
            Body::Program(program) => {
                let program = Arc::make_mut(program);
                (program.widen, program.header.intervals) = (Some(margin.clone()), true);
            }
            Body::Listed { model, .. } => *model = model.widened(margin),
        }
        Ok(())
    }

    /// The names of all labels, without `init`. No state of a program is explored for this.
    ///
    /// ```
    /// use imdpmin::{Context, LoadOptions, Resources, Source, Variable};
    ///
    /// let context = Context::new(&Resources::default())?;
    /// let text = r#"dtmc module m x : [0..9]; [] true -> (x'=9); endmodule label "top" = x=9;"#;
    /// let source = Source::parse(text, &LoadOptions::default(), &context)?;
    /// assert!(source.label_names().iter().any(|name| name == "top"));
    /// assert_eq!(source.variables(), [Variable::integer("x", 0..=9)]);
    /// assert_eq!(source.type_name(), "DTMC");
    /// # Ok::<(), imdpmin::Error>(())
    /// ```
    pub fn label_names(&self) -> &[String] {
        &self.header().labels
    }

    /// The names of the reward structures; an unnamed one has the empty name.
    pub fn reward_names(&self) -> &[String] {
        &self.header().rewards
    }

    /// The variables. A listed model has none unless its file gives valuations.
    pub fn variables(&self) -> &[Variable] {
        self.header().layout.variables()
    }

    /// The mode in which this model was reduced, if it is a quotient.
    pub fn quotient_mode(&self) -> Option<Mode> {
        self.header().quotient
    }

    /// The model type: `MDP`, `IMDP`, `DTMC` or `IDTMC`.
    pub fn type_name(&self) -> &'static str {
        self.header().type_name()
    }

    pub(crate) fn header(&self) -> &Header {
        match &self.body {
            Body::Program(program) => &program.header,
            Body::Listed { model, .. } => model.header(),
        }
    }

    /// The names that an expression about this model may use.
    pub(crate) fn scope(&self) -> Scope {
        match &self.declared {
            Some(scope) => Scope::clone(scope),
            None => Scope::of_layout(&self.header().layout),
        }
    }

    /// Whether some choice may have an action name.
    pub(crate) fn has_actions(&self) -> bool {
        match &self.body {
            Body::Program(program) => program
                .synchronisations
                .iter()
                .any(|way| !way.action.is_empty()),
            Body::Listed { model, .. } => model.has_actions(),
        }
    }

    /// Whether there may be more than one initial state.
    pub(crate) fn has_several_initial_states(&self) -> bool {
        match &self.body {
            Body::Program(program) => matches!(program.initial, Initial::Where(_)),
            Body::Listed { model, .. } => model.has_several_initial_states(),
        }
    }

    /// Adds a label that holds where `node` does. `scope` is [`Self::scope`] or an extension of it.
    pub(crate) fn add_label(
        &mut self,
        name: &str,
        node: &Node,
        text: &Arc<Text>,
        scope: &Scope,
        context: &Context,
    ) -> Result<()> {
        if self.header().label(name).is_some() {
            return Err(
                Error::input(format!("the model already has a label `{name}`"))
                    .help("choose another name"),
            );
        }
        let expr = scope.expression(node, text, Type::Bool)?;
        let model = match &mut self.body {
            Body::Program(program) => {
                let site = Site::new(text, node.span);
                Arc::make_mut(program).add_label(name, Located { expr, site });
                return Ok(());
            }
            Body::Listed { model, .. } => model,
        };
        if model.quotient_mode().is_some() && !Expr::support([&expr]).is_empty() {
            let error = text.error(
                node.span,
                "a quotient knows the variables of only one member of each block",
            );
            return Err(error
                .help("reduce the original again, with this condition as a label (--add-label)"));
        }
        let holds = |state: StateId| {
            let failed = |fault| {
                text.error(node.span, format!("{fault} in state {state}"))
                    .help("guard the expression against this case")
            };
            expr.holds(&model.header().layout, model.packed(state))
                .map_err(failed)
        };
        *model = model.with_label(name, holds, context)?;
        Ok(())
    }

    /// The named labels and reward structures, or all of a kind for `None`. A reward structure may
    /// also be given by its position, from 1.
    pub(crate) fn selection(
        &self,
        labels: Option<&[String]>,
        rewards: Option<&[String]>,
    ) -> Result<Selection> {
        let header = self.header();
        let mut selection = Selection::all(header);
        if let Some(names) = labels {
            let unknown =
                |name| Error::unknown("label", name, header.labels.iter().map(String::as_str));
            let wanted = names
                .iter()
                .filter(|name| *name != "init")
                .map(|name| header.label(name).ok_or_else(|| unknown(name)));
            let wanted: Vec<LabelId> = wanted.collect::<Result<_>>()?;
            selection.labels.retain(|label| wanted.contains(label));
        }
        if let Some(names) = rewards {
            let position = |name: &String| {
                let numbered = || {
                    name.parse::<usize>()
                        .ok()?
                        .checked_sub(1)
                        .filter(|&index| index < header.rewards.len())
                };
                let named = header
                    .rewards
                    .iter()
                    .position(|other| other == name)
                    .or_else(numbered);
                named.ok_or_else(|| {
                    Error::unknown(
                        "reward structure",
                        name,
                        header.rewards.iter().map(String::as_str),
                    )
                })
            };
            let wanted: Vec<usize> = names.iter().map(position).collect::<Result<_>>()?;
            selection.rewards.retain(|index| wanted.contains(index));
        }
        Ok(selection)
    }

    /// The source with only the selected labels and rewards.
    pub(crate) fn select(&self, selection: &Selection) -> Self {
        let body = match &self.body {
            Body::Program(program) => Body::Program(Arc::new(program.select(selection))),
            Body::Listed { model, indices } => Body::Listed {
                model: model.select(selection),
                indices: indices.clone(),
            },
        };
        Self {
            body,
            declared: self.declared.clone(),
            repairs: self.repairs,
            load_time: self.load_time,
        }
    }

    /// Lists the model: for a PRISM program, all reachable states, the initial ones first.
    pub fn build(&self, context: &Context) -> Result<Model> {
        self.build_with_repairs(context).map(|(model, _)| model)
    }

    /// As [`Self::build`], and says what was done to rounded numbers.
    pub fn build_with_repairs(&self, context: &Context) -> Result<(Model, Repairs)> {
        match &self.body {
            Body::Listed { model, .. } => Ok((model.clone(), self.repairs)),
            Body::Program(program) => {
                let (model, findings) = context.install(|| engine::list(program, context))?;
                Ok((model, announce(&findings, context)))
            }
        }
    }
}

/// Fails if the tokens, the syntax tree and the program of `text` may outgrow the memory limit.
fn check_room_to_parse(text: &Text, context: &Context) -> Result<()> {
    /// The peak of all three for one token, which is from 90 to 190 bytes on long commands and sums.
    const TOKEN_BYTES: u64 = 200;
    let in_word = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
    let tokens = |line: &str| {
        let code = line.split_once("//").map_or(line, |(code, _)| code);
        let words = code
            .split(|c| !in_word(c))
            .filter(|word| !word.is_empty())
            .count();
        (words
            + code
                .chars()
                .filter(|&c| !in_word(c) && !c.is_whitespace())
                .count()) as u64
    };
    let needed =
        text.content.len() as u64 + TOKEN_BYTES * text.content.lines().map(tokens).sum::<u64>();
    if needed <= context.memory_limit() {
        return Ok(());
    }
    let limit = indicatif::HumanBytes(context.memory_limit());
    let message = format!(
        "{} is too large to parse within the memory limit of {limit}",
        text.name
    );
    Err(Error::resource(message).help(format!(
        "raise --memory-limit to {}M or more, or list the model as .drn or .umb",
        needed.div_ceil(1_000_000)
    )))
}

/// Warns of what an engine found in a program, and returns the repairs among it.
pub(crate) fn announce(findings: &Findings, context: &Context) -> Repairs {
    if let Some(state) = &findings.deadlock {
        context.warn(&format!(
            "some states have no enabled command, such as ({state}); each gets a self-loop and the label `deadlock`"
        ));
    }
    warn_of_repairs(&findings.repairs, context);
    findings.repairs
}

fn warn_of_repairs(repairs: &Repairs, context: &Context) {
    if repairs.values > 0 {
        context.warn(&format!(
            "{} rounded values were changed, by at most {:.1e}; --exact-numbers takes them literally",
            repairs.values, repairs.largest
        ));
    }
}
