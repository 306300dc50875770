//! Small listed models, full of twins and near misses.

use imdpmin::{Context, Interval, Model, ModelBuilder, StateId};
use num_traits::Zero;
use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};

pub type Q = num_rational::Ratio<i128>;

#[derive(Clone, Debug)]
pub struct Choice {
    pub action: String,
    pub reward: Q,
    pub row: Vec<(usize, Q, Q)>,
}

#[derive(Clone, Debug, Default)]
pub struct State {
    pub labels: Vec<String>,
    pub reward: Q,
    pub choices: Vec<Choice>,
}

const MOST_TARGETS: usize = 4;

/// A choice whose targets are still open.
#[derive(Clone, Debug)]
struct Template {
    action: &'static str,
    rewarded: bool,
    /// Whether every interval is `[0, 1]`.
    unconstrained: bool,
    /// The lower bound and the width of each interval, in tenths.
    tenths: Vec<(i128, i128)>,
}

impl Template {
    /// Its targets are positions, from 0 to `len`.
    fn choice(&self, len: usize) -> Choice {
        let entry = |(position, &(lo, width)): (usize, &(i128, i128))| match self.unconstrained {
            true => (position, 0.into(), 1.into()),
            false => (position, Q::new(lo, 10), Q::new(lo + width, 10)),
        };
        Choice {
            action: self.action.to_owned(),
            reward: i128::from(self.rewarded).into(),
            row: self.tenths[..len].iter().enumerate().map(entry).collect(),
        }
    }
}

/// How a choice that is added relates to the one that it is made from.
#[derive(Clone, Copy, Debug)]
enum Change {
    /// The two are its halves, perhaps with a gap.
    Cut,
    Inside,
    Around,
    /// The average of it and another, or nearly.
    Average,
    Action,
}

/// A change that keeps a state's behaviour in some modes, or misses by a little.
#[derive(Clone, Debug)]
struct Variation {
    change: Change,
    choice: Index,
    other: Index,
    entry: Index,
    /// In two-hundredths.
    miss: i128,
}

/// A copy of its family's original.
#[derive(Clone, Debug)]
struct Member {
    variation: Option<Variation>,
    /// For each transition in turn, a member of the target family other than the first.
    detours: Vec<Option<Index>>,
    /// With `reversed`, the order of the choices.
    rotation: Index,
    reversed: bool,
}

#[derive(Clone, Debug)]
struct Family {
    rewarded: bool,
    /// The families that every choice leads to.
    targets: Vec<Index>,
    choices: Vec<Template>,
    members: Vec<Member>,
}

/// One value and up to `more` others. Unlike a range of lengths, it is mostly long and shrinks to one.
fn one_and_up_to<S: Strategy + Clone>(
    more: usize,
    chance: f64,
    value: S,
) -> impl Strategy<Value = Vec<S::Value>> {
    (value.clone(), vec(option::weighted(chance, value), more)).prop_map(|(first, rest)| {
        std::iter::once(first)
            .chain(rest.into_iter().flatten())
            .collect()
    })
}

fn template() -> impl Strategy<Value = Template> {
    let tenths = vec((0..5i128, 0..6i128), MOST_TARGETS);
    (
        select(&["a", "b"][..]),
        weighted(0.125),
        weighted(0.2),
        tenths,
    )
        .prop_map(|(action, rewarded, unconstrained, tenths)| Template {
            action,
            rewarded,
            unconstrained,
            tenths,
        })
}

fn member() -> BoxedStrategy<Member> {
    use Change::{Action, Around, Average, Cut, Inside};
    let change = select(&[Cut, Cut, Inside, Around, Average, Action][..]);
    let variation = (change, any::<[Index; 3]>(), -1..=1i128).prop_map(
        |(change, [choice, other, entry], miss)| Variation {
            change,
            choice,
            other,
            entry,
            miss,
        },
    );
    let detours = vec(option::weighted(0.125, any::<Index>()), 0..20);
    (
        option::of(variation),
        detours,
        any::<Index>(),
        any::<bool>(),
    )
        .prop_map(|(variation, detours, rotation, reversed)| Member {
            variation,
            detours,
            rotation,
            reversed,
        })
        .boxed()
}

fn family() -> BoxedStrategy<Family> {
    let rows = (
        vec(any::<Index>(), 2..=MOST_TARGETS),
        vec(template(), 1..=2),
    );
    let rows = rows.prop_filter("a choice has no distribution", |(targets, choices)| {
        choices
            .iter()
            .all(|template| feasible(&template.choice(targets.len())))
    });
    (weighted(0.17), rows, one_and_up_to(2, 0.95, member()))
        .prop_map(|(rewarded, (targets, choices), members)| Family {
            rewarded,
            targets,
            choices,
            members,
        })
        .boxed()
}

/// Families of varied copies, whose choices lead to any member of the target families.
pub fn states() -> impl Strategy<Value = Vec<State>> {
    one_and_up_to(4, 0.8, family()).prop_map(|families| {
        let mut states = Vec::new();
        for (index, family) in families.iter().enumerate() {
            for member in &family.members {
                states.push(state_of(&families, index, member));
            }
        }
        states
    })
}

fn state_of(families: &[Family], index: usize, member: &Member) -> State {
    let family = &families[index];
    let choices = family
        .choices
        .iter()
        .map(|template| template.choice(family.targets.len()));
    let mut state = State {
        labels: Vec::from_iter((index < 3).then(|| format!("g{index}"))),
        reward: i128::from(family.rewarded).into(),
        choices: choices.collect(),
    };
    if let Some(variation) = &member.variation {
        vary(variation, &mut state);
    }

    // Positions become states, which are numbered family by family.
    let mut detours = member.detours.iter();
    for (target, ..) in state.choices.iter_mut().flat_map(|choice| &mut choice.row) {
        let to = family.targets[*target].index(families.len());
        let first: usize = families[..to]
            .iter()
            .map(|before| before.members.len())
            .sum();
        let detour = detours.next().copied().flatten();
        *target = first + detour.map_or(0, |detour| detour.index(families[to].members.len()));
    }

    let rotation = member.rotation.index(state.choices.len());
    state.choices.rotate_left(rotation);
    if member.reversed {
        state.choices.reverse();
    }
    state
}

fn feasible(choice: &Choice) -> bool {
    let (lower, upper) = choice
        .row
        .iter()
        .fold((Q::zero(), Q::zero()), |(a, b), (_, lo, hi)| {
            (a + lo, b + hi)
        });
    lower <= 1.into()
        && upper >= 1.into()
        && choice
            .row
            .iter()
            .all(|(_, lo, hi)| Q::zero() <= *lo && lo <= hi)
}

fn vary(variation: &Variation, state: &mut State) {
    let index = variation.choice.index(state.choices.len());
    let other = variation.other.get(&state.choices).clone();
    let mut copy = state.choices[index].clone();
    if copy
        .row
        .iter()
        .all(|&(_, lo, hi)| lo.is_zero() && hi == 1.into())
    {
        // The whole simplex, as its corners.
        let corner = |chosen: usize| {
            let row = copy
                .row
                .iter()
                .enumerate()
                .map(|(i, entry)| (entry.0, i128::from(i == chosen)));
            Choice {
                row: row
                    .map(|(target, p)| (target, p.into(), p.into()))
                    .collect(),
                ..copy.clone()
            }
        };
        state
            .choices
            .splice(index..=index, (0..copy.row.len()).map(corner));
        return;
    }

    let entry = variation.entry.index(copy.row.len());
    let (_, lo, hi) = copy.row[entry];
    let (middle, miss) = ((lo + hi) / 2, Q::new(variation.miss, 200));
    let mut own = copy.clone();
    match variation.change {
        Change::Cut => (own.row[entry].2, copy.row[entry].1) = (middle, middle + miss),
        Change::Inside => copy.row[entry].1 = middle,
        Change::Around => copy.row[entry].2 = hi + Q::new(1, 10),
        Change::Average => {
            for (mine, theirs) in copy.row.iter_mut().zip(&other.row) {
                *mine = (mine.0, (mine.1 + theirs.1) / 2, (mine.2 + theirs.2) / 2);
            }
            copy.row[entry].2 += miss;
        }
        Change::Action => copy.action = "b".to_owned(),
    }
    if feasible(&own) && feasible(&copy) {
        state.choices[index] = own;
        state.choices.push(copy);
    }
}

pub fn build(states: &[State], context: &Context) -> Model {
    let number = |value: &Q| value.to_string().parse().unwrap();
    let mut builder = ModelBuilder::new();
    for (state, id) in states.iter().zip(0..) {
        let built = builder
            .state(StateId(id))
            .reward("r", number(&state.reward));
        for label in &state.labels {
            built.label(label);
        }
        for choice in &state.choices {
            let built = built
                .choice()
                .action(&choice.action)
                .reward("r", number(&choice.reward));
            for (target, lo, hi) in &choice.row {
                built.to(
                    StateId(*target as u32),
                    Interval {
                        lo: number(lo),
                        hi: number(hi),
                    },
                );
            }
        }
    }
    builder.build(context).unwrap()
}
