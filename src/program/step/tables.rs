//! The exact arithmetic of exploration, done once for each distinct combination of commands.

use std::collections::BTreeSet;

use num_integer::Integer;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::id::id_type;
use crate::intern::{Map, Pool};
use crate::model::{ActionId, PatternId, RewardsId, Shortcut, Size, Tables};
use crate::number::{Bounds, Entry, Int, Interval, Number, Repairs};
use crate::program::symmetry::Symmetry;
use crate::program::{CommandId, Program, Value};

id_type! {
    /// The intervals of a command's possible branches, as written.
    pub(super) WeightsId
}

impl WeightsId {
    /// One branch of weight 1, which changes no product.
    pub(super) const CERTAIN: Self = Self(0);
}

/// A command's weights in some state.
#[derive(Clone)]
pub(super) struct Weighed {
    pub weights: WeightsId,
    /// The branches that can be taken.
    pub branches: SmallVec<[u32; 4]>,
}

/// What the user should hear about a program's reachable states.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Findings {
    /// The first state without a choice, as text.
    pub deadlock: Option<String>,
    pub repairs: Repairs,
    /// The size of the whole model, if only one state of each orbit was listed.
    pub whole: Option<Size>,
    /// Those that have left a part of the model out. Unless it is empty, no count is that of the whole.
    pub shortcuts: BTreeSet<Shortcut>,
}

pub(super) struct SharedTables {
    pub tables: Tables,
    weights: Pool<Bounds>,
    /// By command and weight values, so that threads that meet the same repair count it once.
    pub repairs: Map<(CommandId, Vec<Value>), Repairs>,
}

impl Default for SharedTables {
    fn default() -> Self {
        Self {
            tables: Tables::default(),
            weights: Pool::starting_with([Bounds::certain()]),
            repairs: Map::default(),
        }
    }
}

impl SharedTables {
    pub(super) fn weighed(&mut self, intervals: &[Interval]) -> Weighed {
        let mut bounds = Bounds::from_intervals(intervals);
        let mut branches = (0..intervals.len() as u32).collect();
        bounds.drop_impossible(&mut branches);
        Weighed {
            weights: WeightsId(self.weights.intern(bounds)),
            branches: branches.into(),
        }
    }

    pub(super) fn intervals(&self, weights: WeightsId) -> Vec<Interval> {
        self.weights.get(weights.0).intervals().collect()
    }

    /// Under a symmetry only some of the commands of an orbit were used, and the others would have
    /// had the same weights repaired.
    pub(super) fn findings(&self, symmetry: Option<&Symmetry>) -> Findings {
        let mut by_orbit: Map<(CommandId, Vec<Number>), Repairs> = Map::default();
        for ((command, values), repairs) in &self.repairs {
            let mut weights: Vec<Number> = values.iter().map(Value::number).collect();
            let (first, commands) = symmetry.map_or((*command, 1), |symmetry| {
                weights.sort_unstable();
                symmetry.orbit_of(*command)
            });
            by_orbit.insert(
                (first, weights),
                Repairs {
                    values: repairs.values * commands,
                    ..*repairs
                },
            );
        }
        let mut findings = Findings::default();
        by_orbit
            .values()
            .for_each(|repairs| findings.repairs.add(repairs));
        findings
    }

    /// The pattern that the words of a [`Recipe`](super::recipe::Recipe) describe. `places` is empty,
    /// or gives for each resulting branch the distinct successor that it leads to.
    pub(super) fn pattern(
        &mut self,
        mut recipe: &[u32],
        places: &[u32],
        program: &Program,
    ) -> PatternId {
        let mut alternatives = Vec::new();
        while let [action, rewards, count, rest @ ..] = recipe {
            let factors;
            (factors, recipe) = rest.split_at(*count as usize);
            let bounds = factors.iter().fold(Bounds::certain(), |all, &id| {
                product(&all, self.weights.get(id))
            });
            alternatives.push((ActionId(*action), RewardsId(*rewards), bounds));
        }
        let (action, rewards, mut bounds) = match <[_; 1]>::try_from(alternatives) {
            Ok([only]) => only,
            Err(several) => self.average(&several, program.rewards.len()),
        };
        if let Some(&last) = places.iter().max() {
            bounds = bounds.merged(places, last as usize + 1);
        }
        if let Some(margin) = &program.widen {
            bounds = bounds.widened(margin);
        }
        let bounds = self.tables.add_bounds(&bounds.canonical());
        self.tables.add_pattern(action, rewards, bounds)
    }

    /// The action stays only if all alternatives share it.
    fn average(
        &mut self,
        alternatives: &[(ActionId, RewardsId, Bounds)],
        structures: usize,
    ) -> (ActionId, RewardsId, Bounds) {
        let count = Int::from(alternatives.len());
        let unit = alternatives
            .iter()
            .fold(Int::ONE, |unit, (.., bounds)| unit.lcm(&bounds.unit));
        let entries = alternatives
            .iter()
            .flat_map(|(.., bounds)| bounds.rescaled(&unit).entries)
            .collect();
        let (mut mean, share) = (
            vec![Number::ZERO; structures],
            Number::ratio(Int::ONE, count.clone()),
        );
        for (_, rewards, _) in alternatives {
            for (sum, reward) in mean
                .iter_mut()
                .zip(self.tables.rewards(*rewards, structures))
            {
                *sum = &*sum + &(&reward * &share);
            }
        }
        let first = alternatives[0].0;
        let action = if alternatives.iter().all(|(action, ..)| *action == first) {
            first
        } else {
            ActionId::NONE
        };
        (
            action,
            self.tables.add_rewards(&mean),
            Bounds {
                unit: unit * count,
                entries,
            },
        )
    }
}

fn product(fast: &Bounds, slow: &Bounds) -> Bounds {
    let times = |a: &Entry, b: &Entry| Entry {
        lo: &a.lo * &b.lo,
        hi: &a.hi * &b.hi,
    };
    let entries = slow
        .entries
        .iter()
        .flat_map(|b| fast.entries.iter().map(move |a| times(a, b)));
    Bounds {
        unit: &fast.unit * &slow.unit,
        entries: entries.collect(),
    }
}
