//! Listed models with wide choices, whose successors leave their block one by one.
//!
//! A ladder of two rails counts down to a goal, so each round of refinement takes off one rung. The
//! wide choices lead to every rung and to a crowd of sinks that never move. They are long enough, and
//! the rounds many enough, that refinement turns to following transitions backwards.

use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::listed::{Choice, Q, State};

const RUNGS: usize = 10;
const SINKS: usize = 120;
/// Each sink gets 1 of this many parts, and each rung `RUNG_MASS`.
const UNIT: i128 = SINKS as i128 + RUNGS as i128 * RUNG_MASS;
const RUNG_MASS: i128 = 8;

/// The bounds for each rung. Few have a width, since the reference lists all corners.
type Spread = [(i128, i128); RUNGS];

/// How a member differs from its family. The numbers are rungs.
#[derive(Clone, Copy, Debug)]
enum Change {
    None,
    /// A little mass goes from one rung to another.
    Shift(usize, usize),
    /// One more choice, which holds the first. It is not minimal.
    Around,
    /// One more choice, within the first. It adds nothing to the hull.
    Inside,
    /// One more choice, which is narrow.
    Jump(usize),
}

#[derive(Clone, Debug)]
struct Member {
    change: Change,
    /// For each rung, how many thirds of its bounds go to the second rail.
    thirds: Vec<i128>,
    renamed: bool,
}

#[derive(Clone, Debug)]
struct Family {
    /// The two rungs that have intervals, and how far those reach below and above.
    open: [(usize, i128, i128); 2],
    members: Vec<Member>,
}

impl Family {
    /// With each width multiplied by `stretch`.
    fn spread(&self, stretch: i128) -> Spread {
        let mut spread = [(RUNG_MASS, RUNG_MASS); RUNGS];
        for (rung, below, above) in self.open {
            let lo = (RUNG_MASS - stretch * below).max(0);
            spread[rung] = (lo, RUNG_MASS + stretch * above);
        }
        spread
    }

    fn state(&self, member: &Member) -> State {
        let mut spread = self.spread(1);
        if let Change::Shift(from, to) = member.change {
            spread[from] = ((spread[from].0 - 1).max(0), spread[from].1 - 1);
            spread[to].1 += 1;
        }

        let mut choices = vec![wide_choice(spread, member)];
        choices.extend(match member.change {
            Change::None | Change::Shift(..) => None,
            Change::Around => Some(wide_choice(self.spread(2), member)),
            Change::Inside => Some(wide_choice(self.spread(0), member)),
            Change::Jump(rung) => Some(step(2 * rung)),
        });
        State {
            choices,
            ..State::default()
        }
    }
}

fn wide_choice(spread: Spread, member: &Member) -> Choice {
    let mut row = Vec::new();
    for (rung, ((lo, hi), &second)) in spread.into_iter().zip(&member.thirds).enumerate() {
        for (rail, thirds) in [(0, 3 - second), (1, second)] {
            let share = |mass| Q::new(mass * thirds, 3 * UNIT);
            row.extend((thirds > 0).then(|| (2 * rung + rail, share(lo), share(hi))));
        }
    }
    row.extend((0..SINKS).map(|sink| (2 * RUNGS + sink, Q::new(1, UNIT), Q::new(1, UNIT))));
    Choice {
        action: if member.renamed { "b" } else { "a" }.to_owned(),
        reward: 0.into(),
        row,
    }
}

fn step(target: usize) -> Choice {
    Choice {
        action: "a".to_owned(),
        reward: 0.into(),
        row: vec![(target, 1.into(), 1.into())],
    }
}

fn stepping(target: usize, label: Option<&str>) -> State {
    State {
        labels: Vec::from_iter(label.map(String::from)),
        reward: 0.into(),
        choices: vec![step(target)],
    }
}

fn family() -> impl Strategy<Value = Family> {
    let change = prop_oneof![
        3 => Just(Change::None),
        1 => (0..RUNGS, 0..RUNGS).prop_map(|(from, to)| Change::Shift(from, to)),
        2 => Just(Change::Around),
        2 => Just(Change::Inside),
        1 => (0..RUNGS).prop_map(Change::Jump),
    ];
    let member = (change, vec(0..=3i128, RUNGS), weighted(0.1));
    let member = member.prop_map(|(change, thirds, renamed)| Member {
        change,
        thirds,
        renamed,
    });
    let open = || (0..RUNGS, select(&[0, 1, 2, RUNG_MASS][..]), 1..12i128);
    ([open(), open()], vec(member, 4..7)).prop_map(|(open, members)| Family { open, members })
}

/// The rungs, the sinks, and then each wide state followed by one that leads to it.
pub fn states() -> impl Strategy<Value = Vec<State>> {
    vec(family(), 1..3).prop_map(|families| {
        let rung = |state: usize| stepping(state.saturating_sub(2), (state < 2).then_some("goal"));
        let mut states: Vec<State> = (0..2 * RUNGS).map(rung).collect();
        states.extend((0..SINKS).map(|_| stepping(2 * RUNGS, Some("sink"))));
        for family in &families {
            for member in &family.members {
                let entry = stepping(states.len(), None);
                states.extend([family.state(member), entry]);
            }
        }
        states
    })
}
