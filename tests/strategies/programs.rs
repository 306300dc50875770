//! PRISM programs of several modules, over `g`, and `xN` and `bN` in each module `N`.

use std::fmt;

use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;

/// Whose variable is read: the reader's own, or that of a module counted modulo their number.
#[derive(Clone, Copy, Debug)]
enum Owner {
    Own,
    Module(usize),
}

#[derive(Clone, Debug)]
enum Number {
    Literal(u8),
    Variable(Owner),
    Global,
    Conditional(Owner, Owner),
    Sum(Owner, Owner),
    /// Divides by the variable in a reckless program, and else just reads it.
    Quotient(Owner),
}

#[derive(Clone, Debug)]
enum Condition {
    True,
    Flag { negated: bool, owner: Owner },
    Comparison(Owner, &'static str, Number),
    Connective(Box<Condition>, &'static str, Box<Condition>),
}

#[derive(Clone, Debug)]
enum Assignment {
    Keep,
    /// It may leave the range if it is `unchecked` and the program reckless.
    Increment {
        unchecked: bool,
    },
    Set(Number),
}

#[derive(Clone, Debug)]
struct Update {
    counter: Assignment,
    flag: Option<Condition>,
    flips_global: bool,
}

#[derive(Clone, Debug)]
struct Command {
    action: &'static str,
    guard: Condition,
    /// Weights between spaces, in which `X` is the counter of `weigher`.
    points: &'static str,
    /// These replace `points` if the program has intervals.
    intervals: Option<&'static str>,
    weigher: Owner,
    /// At least one for each weight.
    updates: Vec<Update>,
}

#[derive(Clone, Debug)]
struct Module {
    /// The first module after module 0 that asks for it is a renamed copy of that.
    copy: bool,
    wide: bool,
    commands: Vec<Command>,
}

#[derive(Clone, Debug)]
struct Reward {
    guard: Condition,
    value: Number,
}

/// It is displayed as its text.
#[derive(Clone)]
pub struct Program {
    pub intervals: bool,
    /// Whether updates, weights and conditions may be in error in some states.
    pub reckless: bool,
    chain: bool,
    modules: Vec<Module>,
    initial: Option<Condition>,
    label: Condition,
    /// Of states, and of choices.
    rewards: Option<(Reward, Reward)>,
}

/// Weights that sum to one only in some states.
const RECKLESS_WEIGHTS: &str = "X/2 0.5";
const POINTS: &[&str] = &[
    "1",
    "1",
    "0.5 0.5",
    "0.333333 0.333333 0.333333",
    "X/2 1-X/2",
    RECKLESS_WEIGHTS,
];
const INTERVALS: &[&str] = &[
    "[0.1,0.4] [0.5,1.2]",
    "[0,X/4] [0.5,1]",
    "[1,1] [0,0.5]",
    "[0.2,0.5] [0.1,0.3] [0.3,0.6]",
];

// Shrinking moves towards the earlier alternatives, so each list starts with its simplest.

fn owner() -> impl Strategy<Value = Owner> {
    prop_oneof![3 => Just(Owner::Own), 1 => (0..6usize).prop_map(Owner::Module)]
}

fn number() -> BoxedStrategy<Number> {
    prop_oneof![
        2 => (0..3u8).prop_map(Number::Literal),
        3 => owner().prop_map(Number::Variable),
        1 => Just(Number::Global),
        1 => (owner(), owner()).prop_map(|(a, b)| Number::Conditional(a, b)),
        1 => (owner(), owner()).prop_map(|(a, b)| Number::Sum(a, b)),
        1 => owner().prop_map(Number::Quotient),
    ]
    .boxed()
}

/// A condition with connectives nested up to `depth`.
fn condition(depth: u32) -> BoxedStrategy<Condition> {
    let flag =
        (any::<bool>(), owner()).prop_map(|(negated, owner)| Condition::Flag { negated, owner });
    let comparison = (owner(), select(&["<", "<=", "=", "!=", ">="][..]), number())
        .prop_map(|(left, relation, right)| Condition::Comparison(left, relation, right));
    let atom = prop_oneof![1 => Just(Condition::True), 1 => flag, 5 => comparison];
    if depth == 0 {
        return atom.boxed();
    }

    let inner = condition(depth - 1);
    let connective = (inner.clone(), select(&["&", "|", "=>", "<=>"][..]), inner)
        .prop_map(|(left, sign, right)| Condition::Connective(left.into(), sign, right.into()));
    prop_oneof![7 => atom, 2 => connective].boxed()
}

fn update() -> impl Strategy<Value = Update> {
    let counter = prop_oneof![
        1 => Just(Assignment::Keep),
        2 => any::<bool>().prop_map(|unchecked| Assignment::Increment { unchecked }),
        3 => number().prop_map(Assignment::Set),
    ];
    (
        counter,
        option::weighted(0.33, condition(3)),
        weighted(0.25),
    )
        .prop_map(|(counter, flag, flips_global)| Update {
            counter,
            flag,
            flips_global,
        })
}

fn command() -> impl Strategy<Value = Command> {
    let action = select(&["", "", "a", "b"][..]);
    let intervals = option::weighted(0.4, select(INTERVALS));
    (
        action,
        condition(3),
        select(POINTS),
        intervals,
        owner(),
        vec(update(), 3),
    )
        .prop_map(
            |(action, guard, points, intervals, weigher, updates)| Command {
                action,
                guard,
                points,
                intervals,
                weigher,
                updates,
            },
        )
}

fn module() -> impl Strategy<Value = Module> {
    // Optional commands let a module shrink to one, though few are drawn that small.
    let more = vec(option::weighted(0.625, command()), 4);
    (any::<bool>(), weighted(0.25), command(), more).prop_map(|(copy, wide, first, more)| {
        let commands = std::iter::once(first)
            .chain(more.into_iter().flatten())
            .collect();
        Module {
            copy,
            wide,
            commands,
        }
    })
}

/// Programs of two or three modules that synchronise and read each other's variables.
pub fn program() -> impl Strategy<Value = Program> {
    let reward = || (condition(3), number()).prop_map(|(guard, value)| Reward { guard, value });
    let switches = (any::<bool>(), weighted(0.2), weighted(0.33));
    let initial = option::weighted(0.33, condition(3));
    let rewards = option::of((reward(), reward()));
    (
        switches,
        vec(module(), 2..=3),
        initial,
        condition(3),
        rewards,
    )
        .prop_map(
            |((intervals, reckless, chain), modules, initial, label, rewards)| Program {
                intervals,
                reckless,
                chain,
                modules,
                initial,
                label,
                rewards,
            },
        )
}

/// Writes the parts of a program as module `own` sees them.
#[derive(Clone, Copy)]
struct Writer<'a> {
    program: &'a Program,
    own: usize,
}

impl Writer<'_> {
    fn module(self, owner: Owner) -> usize {
        match owner {
            Owner::Own => self.own,
            Owner::Module(index) => index % self.program.modules.len(),
        }
    }

    fn number(self, number: &Number) -> String {
        let of = |owner| self.module(owner);
        match *number {
            Number::Literal(value) => value.to_string(),
            Number::Global => "g".to_owned(),
            Number::Conditional(a, b) => format!("(b{} ? x{} : 1)", of(a), of(b)),
            Number::Sum(a, b) => format!("mod(x{} + x{}, 3)", of(a), of(b)),
            Number::Quotient(a) if self.program.reckless => format!("floor(2 / x{})", of(a)),
            Number::Variable(a) | Number::Quotient(a) => format!("x{}", of(a)),
        }
    }

    fn condition(self, condition: &Condition) -> String {
        match condition {
            Condition::True => "true".to_owned(),
            Condition::Flag { negated, owner } => format!(
                "{}b{}",
                if *negated { "!" } else { "" },
                self.module(*owner)
            ),
            Condition::Comparison(left, relation, right) => {
                format!("x{} {relation} {}", self.module(*left), self.number(right))
            }
            Condition::Connective(left, sign, right) => format!(
                "({} {sign} {})",
                self.condition(left),
                self.condition(right)
            ),
        }
    }

    fn update(self, update: &Update, may_write_global: bool) -> String {
        let own = self.own;
        let counter = match &update.counter {
            Assignment::Keep => None,
            Assignment::Increment { unchecked: true } if self.program.reckless => {
                Some(format!("x{own}+1"))
            }
            Assignment::Increment { .. } => Some(format!("min(x{own}+1, 2)")),
            Assignment::Set(number) => Some(self.number(number)),
        };

        let mut parts = Vec::from_iter(counter.map(|value| format!("(x{own}'={value})")));
        if let Some(flag) = &update.flag {
            parts.push(format!("(b{own}'={})", self.condition(flag)));
        }
        if may_write_global && update.flips_global {
            parts.push("(g'=1-g)".to_owned());
        }
        if parts.is_empty() {
            "true".to_owned()
        } else {
            parts.join("&")
        }
    }

    fn command(self, command: &Command) -> String {
        let weights = match command.intervals {
            Some(intervals) if self.program.intervals => intervals,
            _ if command.points == RECKLESS_WEIGHTS && !self.program.reckless => "X/2 1-X/2",
            _ => command.points,
        };
        let weights = weights.replace('X', &format!("x{}", self.module(command.weigher)));

        let action = command.action;
        let branch =
            |(weight, update)| format!("{weight}:{}", self.update(update, action.is_empty()));
        let branches: Vec<_> = weights
            .split(' ')
            .zip(&command.updates)
            .map(branch)
            .collect();
        let guard = self.condition(&command.guard);
        format!("  [{action}] {guard} -> {};\n", branches.join(" + "))
    }

    fn reward(self, Reward { guard, value }: &Reward) -> String {
        format!("{} : {}", self.condition(guard), self.number(value))
    }
}

impl Program {
    fn writer(&self, own: usize) -> Writer<'_> {
        Writer { program: self, own }
    }

    fn modules_text(&self) -> String {
        let copy = (1..self.modules.len()).find(|&own| self.modules[own].copy);
        let mut text = String::new();
        for (own, module) in self.modules.iter().enumerate() {
            // A copy reads the original wherever the original reads the copy.
            if copy == Some(own) {
                let renaming = format!("x0=x{own}, b0=b{own}, x{own}=x0, b{own}=b0");
                text += &format!("module m{own} = m0[{renaming}] endmodule\n");
                continue;
            }

            let high = if module.wide && !self.reckless {
                5000
            } else {
                2
            };
            text += &format!("module m{own}\n  x{own} : [0..{high}];\n  b{own} : bool;\n");
            for command in &module.commands {
                text += &self.writer(own).command(command);
            }
            text += "endmodule\n";
        }
        text
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.chain { "dtmc" } else { "mdp" };
        let (modules, first) = (self.modules_text(), self.writer(0));
        write!(f, "{kind}\nglobal g : [0..1];\n{modules}")?;

        if let Some(initial) = &self.initial {
            let bounded: String = (0..self.modules.len())
                .map(|own| format!("x{own}<3 & "))
                .collect();
            let initial = first.condition(initial);
            writeln!(f, "init {bounded}({initial} | x0=0) endinit")?;
        }
        writeln!(f, "label \"l\" = {};", first.condition(&self.label))?;
        if let Some((state, choice)) = &self.rewards {
            let action = if modules.contains("[a]") { "a" } else { "" };
            let (state, choice) = (first.reward(state), self.writer(1).reward(choice));
            writeln!(
                f,
                "rewards \"r\" {state}/2; [{action}] {choice}; endrewards"
            )?;
        }
        Ok(())
    }
}

/// A failing case is shown as text that can be run.
impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
