//! Random programs of equal modules, written out one by one, and near misses of them.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

/// In a template, `#` is the member itself, `~` the next in a ring, and `ALL(..)`, `ANY(..)` and
/// `SUM(..)` range over all members as `%`.
const GUARDS: &[&str] = &[
    "true",
    "a#=0",
    "a#<2",
    "a#>0 & !b#",
    "b#",
    "g=0",
    "g>0 & a#!=1",
    "ANY(a%=2)",
    "SUM(a%)<=2",
];
const RING_GUARDS: &[&str] = &["a#=a~", "a#<a~", "b~", "true", "a#=0"];
const UPDATES: &[&str] = &[
    "(a#'=0)",
    "(a#'=min(a#+1,2))",
    "(b#'=!b#)",
    "(a#'=2)&(b#'=false)",
    "(a#'=g)",
    "true",
];
const WEIGHTS: &[[&str; 2]] = &[
    ["1", "0"],
    ["0.5", "0.5"],
    ["[0.2,0.6]", "[0.4,0.8]"],
    ["[0,0.5]", "[0.5,1]"],
    ["(a#+1)/4", "(3-a#)/4"],
    ["0.3333333", "0.6666666"],
];
const ACTIONS: &[&str] = &["", "", "own#", "talk#", "tick"];
/// `CHAIN` says that all are equal, by comparing neighbours.
const LABELS: &[&str] = &["ALL(a%=0)", "ANY(a%=2 & b%)", "SUM(a%)>2", "g=1", "CHAIN"];

#[derive(Clone, Debug)]
struct Command {
    action: &'static str,
    guard: &'static str,
    weights: [&'static str; 2],
    updates: [&'static str; 2],
}

/// One thing that is different about one member.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Miss {
    Bound,
    Range,
    Guard,
    Initial,
    Label,
    StateReward,
    ActionReward,
    /// No miss: its variables are declared in another order.
    Declarations,
}

#[derive(Clone, Debug)]
pub struct Symmetric {
    pub members: usize,
    pub ring: bool,
    chain: bool,
    many_initial: bool,
    commands: Vec<Command>,
    labels: Vec<&'static str>,
    pub miss: Option<(Miss, usize)>,
}

fn command(guards: &'static [&'static str]) -> impl Strategy<Value = Command> {
    let updates = [select(UPDATES), select(UPDATES)];
    (select(ACTIONS), select(guards), select(WEIGHTS), updates).prop_map(
        |(action, guard, weights, updates)| Command {
            action,
            guard,
            weights,
            updates,
        },
    )
}

pub fn symmetric() -> impl Strategy<Value = Symmetric> {
    use Miss::*;
    let misses = select(vec![
        Bound,
        Range,
        Guard,
        Initial,
        Label,
        StateReward,
        ActionReward,
        Declarations,
    ]);
    let shape = |ring: bool| {
        (
            Just(ring),
            vec(command(if ring { RING_GUARDS } else { GUARDS }), 2..5),
        )
    };
    (
        2..5usize,
        prop_oneof![3 => shape(false), 1 => shape(true)],
        [prop::bool::weighted(0.25), prop::bool::weighted(0.15)],
        vec(select(LABELS), 1..3),
        proptest::option::weighted(0.6, (misses, 0..4usize)),
    )
        .prop_map(
            |(members, (ring, commands), [chain, many_initial], labels, miss)| Symmetric {
                members,
                ring,
                chain,
                many_initial,
                commands,
                labels,
                miss: miss.map(|(miss, member)| (miss, member % members)),
            },
        )
}

impl Symmetric {
    fn fill(&self, template: &str, member: usize) -> String {
        let over = |body: &str, operator| {
            let operands = (0..self.members)
                .map(|other| format!("({})", body.replace('%', &other.to_string())));
            format!("({})", operands.collect::<Vec<_>>().join(operator))
        };
        let links: Vec<String> = (1..self.members)
            .map(|other| format!("a{}=a{other}", other - 1))
            .collect();
        let mut text = template.replace("CHAIN", &links.join(" & "));
        for (name, operator) in [("ALL(", "&"), ("ANY(", "|"), ("SUM(", "+")] {
            if let Some((before, rest)) = text.split_once(name) {
                let (body, after) = rest.split_once(')').unwrap();
                text = format!("{before}{}{after}", over(body, operator));
            }
        }
        let next = (member + 1) % self.members;
        text.replace('#', &member.to_string())
            .replace('~', &next.to_string())
    }

    fn module(&self, member: usize) -> String {
        let miss = self.miss.filter(|miss| miss.1 == member).map(|miss| miss.0);
        let high = if miss == Some(Miss::Range) { 3 } else { 2 };
        let start = if miss == Some(Miss::Initial) && !self.many_initial {
            " init 1"
        } else {
            ""
        };
        let mut lines = vec![format!("a# : [0..{high}]{start};"), "b# : bool;".to_owned()];
        if miss == Some(Miss::Declarations) {
            lines.reverse();
        }

        for (index, command) in self.commands.iter().enumerate() {
            let (guard, [p, q]) = match miss.filter(|_| index == 0) {
                Some(Miss::Bound) => ("", ["[0.2,0.6000000001]", "[0.3,0.8]"]),
                Some(Miss::Guard) => (" & (a#!=1 | b#)", command.weights),
                _ => ("", command.weights),
            };
            let (action, [first, second]) = (command.action, command.updates);
            lines.push(format!(
                "[{action}] ({}){guard} -> {p}:{first} + {q}:{second};",
                command.guard
            ));
        }
        lines.push("[talk#] a#=1 -> (b#'=true);".to_owned());
        let lines: Vec<String> = lines.iter().map(|line| self.fill(line, member)).collect();
        format!("module m{member}\n{}\nendmodule\n", lines.join("\n"))
    }

    pub fn text(&self) -> String {
        let each = |template: &str| -> String {
            (0..self.members).map(|m| self.fill(template, m)).collect()
        };
        let mut text = (if self.chain { "dtmc\n" } else { "mdp\n" }).to_owned();
        text += &format!(
            "module bus\ng : [0..2];\n{}[] g=2 -> (g'=0);\nendmodule\n",
            each("[talk#] g<2 -> (g'=g+1);\n")
        );
        text.extend((0..self.members).map(|member| self.module(member)));

        for (index, label) in self.labels.iter().enumerate() {
            text += &format!("label \"l{index}\" = {};\n", self.fill(label, 0));
        }
        let (mut rewards, mut initial) = (each("b# : 2;\n[talk#] true : a#;\n"), "g=0".to_owned());
        match self.miss {
            Some((Miss::Label, member)) => text += &format!("label \"one\" = a{member}=2;\n"),
            Some((Miss::StateReward, member)) => rewards += &format!("a{member}=1 : 1/1000;\n"),
            Some((Miss::ActionReward, member)) => rewards += &format!("[talk{member}] g=0 : 1;\n"),
            Some((Miss::Initial, member)) => initial += &format!(" & !b{member}"),
            _ => {}
        }
        text += &format!("rewards \"r\"\n{rewards}endrewards\n");
        if self.many_initial {
            text += &format!("init {initial} & {} endinit\n", self.fill("ALL(a%<2)", 0));
        }
        text
    }
}
