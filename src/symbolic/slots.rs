//! The choices of all states as a short list of relations, and the observations on states.
//!
//! A *slot* is a weighted relation that gives each state at most one choice. Commands whose guards
//! exclude each other share a slot, so a module usually needs one or two for each action.

use super::commands::Encoded;
use super::expressions::Translator;
use super::leaves::Weights;
use super::manager::{Diagrams, Run, Stop};
use super::nodes::Dd;
use crate::intern::Pool;
use crate::number::{Int, Interval, Number};
use crate::program::{CommandId, Program, Synchronisation};

/// More slots than this would not fit in memory with the work that each causes.
const MOST_SLOTS: usize = 1 << 20;

#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub enabled: Dd,
    pub relation: Dd,
    /// Choices may be matched only where these leaves are equal.
    pub group: Dd,
}

/// What the choices that are averaged in a state have in common. Outside a DTMC there is one.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Tally<'p> {
    count: usize,
    /// Empty if actions do not count, or differ.
    action: &'p str,
    /// The sum in each reward structure.
    rewards: Vec<Number>,
}

/// Builds the slots of one program.
pub(super) struct SlotBuilder<'a, 'p> {
    pub program: &'p Program,
    pub commands: &'a [Encoded],
    pub translator: Translator<'a>,
    pub weights: &'a mut Weights,
    pub reachable: Dd,
    /// The reachable states in which some reward has no value.
    pub faulty: Dd,
    tallies: Pool<Tally<'p>>,
}

impl<'a, 'p> SlotBuilder<'a, 'p> {
    pub(super) fn new(
        program: &'p Program,
        commands: &'a [Encoded],
        translator: Translator<'a>,
        weights: &'a mut Weights,
        reachable: Dd,
    ) -> Self {
        let tallies = Pool::starting_with([Tally::default()]);
        Self {
            program,
            commands,
            translator,
            weights,
            reachable,
            faulty: Dd::ZERO,
            tallies,
        }
    }

    /// Notes the reachable states of `applies` that are `faulty`.
    pub(super) fn note_faults(
        &mut self,
        diagrams: &mut Diagrams<'_>,
        applies: Dd,
        faulty: Dd,
    ) -> Run<()> {
        let faulty = diagrams.and(applies, faulty)?;
        if self.faulty == Dd::ZERO && diagrams.meet(faulty, self.reachable)? {
            self.faulty = diagrams.and(faulty, self.reachable)?;
        }
        Ok(())
    }

    /// One tally for the states of `applies`, with the rewards for `action`, or without one the states'.
    pub(super) fn tally(
        &mut self,
        diagrams: &mut Diagrams<'_>,
        action: Option<&str>,
        name: &'p str,
        applies: Dd,
    ) -> Run<Dd> {
        let rewards = vec![Number::ZERO; self.program.rewards.len()];
        let mut sums = Dd::leaf(self.tallies.intern(Tally {
            count: 1,
            action: name,
            rewards,
        }));
        for (structure, items) in self.program.rewards.iter().enumerate() {
            for item in items
                .iter()
                .filter(|item| applies != Dd::ZERO && item.action.as_deref() == action)
            {
                let guard = self.translator.condition(diagrams, &item.guard.expr)?;
                let values = self.translator.translate(diagrams, &item.value.expr)?;
                let earned = diagrams.and(guard.holds, values)?;
                let faulty = Translator::faulty(diagrams, earned)?;
                let faulty = diagrams.or(faulty, guard.faulty)?;
                self.note_faults(diagrams, applies, faulty)?;
                sums = diagrams.zip(sums, earned, |sum, earned| {
                    let mut tally = self.tallies.get(sum).clone();
                    // There is no value outside the guard, nor at a fault, which was noted above.
                    let earned = self
                        .translator
                        .value(earned)
                        .map_or(Number::ZERO, |value| value.number());
                    tally.rewards[structure] = &tally.rewards[structure] + &earned;
                    self.tallies.intern(tally)
                })?;
            }
        }
        Ok(sums)
    }

    /// Puts commands whose guards exclude each other together.
    fn colour(&mut self, diagrams: &mut Diagrams<'_>, part: &[CommandId]) -> Run<Vec<(Dd, Dd)>> {
        let mut colours: Vec<(Dd, Dd)> = Vec::new();
        'commands: for command in part.iter().map(|id| &self.commands[id.index()]) {
            for (enabled, relation) in &mut colours {
                if !diagrams.meet(*enabled, command.guard.holds)? {
                    *enabled = diagrams.or(*enabled, command.guard.holds)?;
                    *relation = diagrams.or(*relation, command.relation)?;
                    continue 'commands;
                }
            }
            colours.push((command.guard.holds, command.relation));
        }
        Ok(colours)
    }

    /// Appends a slot for each combination of the parts' colours that some reachable state enables.
    pub(super) fn add_slots(
        &mut self,
        diagrams: &mut Diagrams<'_>,
        way: &'p Synchronisation,
        enabled: Dd,
        keep_actions: bool,
        slots: &mut Vec<Slot>,
    ) -> Run<()> {
        let group = self.tally(
            diagrams,
            Some(&way.action),
            if keep_actions { &way.action } else { "" },
            enabled,
        )?;
        let mut partial = vec![(Dd::ONE, Dd::ONE)];
        for part in way.parts.iter().rev() {
            let colours = self.colour(diagrams, part)?;
            let mut extended = Vec::new();
            for (&(all, joint), &(guard, relation)) in partial
                .iter()
                .flat_map(|slot| colours.iter().map(move |colour| (slot, colour)))
            {
                let both = diagrams.and(guard, all)?;
                let possible = diagrams.and(both, enabled)?;
                if colours.len() == 1 || diagrams.meet(possible, self.reachable)? {
                    extended.push((both, self.weights.multiply(diagrams, relation, joint)?));
                }
                if slots.len() + extended.len() > MOST_SLOTS {
                    return Err(Stop::Memory);
                }
            }
            partial = extended;
        }
        slots.extend(partial.into_iter().map(|(enabled, relation)| Slot {
            enabled,
            relation,
            group,
        }));
        Ok(())
    }

    /// The self-loop of the states that have no choice.
    pub(super) fn deadlock_slot(&mut self, diagrams: &mut Diagrams<'_>, stuck: Dd) -> Run<Slot> {
        Ok(Slot {
            enabled: stuck,
            relation: stuck,
            group: self.tally(diagrams, None, "", Dd::ZERO)?,
        })
    }

    /// The one slot of a DTMC, which takes each enabled choice with equal probability.
    pub(super) fn average(&mut self, diagrams: &mut Diagrams<'_>, slots: &[Slot]) -> Run<Slot> {
        let (mut relation, mut sums) = (Dd::ZERO, Dd::ZERO);
        for slot in slots {
            relation = self.weights.add(diagrams, relation, slot.relation)?;
            let own = diagrams.and(slot.enabled, slot.group)?;
            sums = diagrams.zip(sums, own, |sum, own| {
                let (first, second) = (self.tallies.get(sum), self.tallies.get(own));
                if first.count == 0 || second.count == 0 {
                    return sum.max(own);
                }
                self.tallies.intern(Tally {
                    count: first.count + second.count,
                    action: if first.action == second.action {
                        first.action
                    } else {
                        ""
                    },
                    rewards: first
                        .rewards
                        .iter()
                        .zip(&second.rewards)
                        .map(|(a, b)| a + b)
                        .collect(),
                })
            })?;
        }
        let share = |tally: &Tally<'_>| Number::ratio(Int::ONE, tally.count.max(1).into());
        let shares = diagrams.map(sums, |sum| {
            self.weights
                .intern(Interval::point(share(self.tallies.get(sum))))
        })?;
        let group = diagrams.map(sums, |sum| {
            let tally = self.tallies.get(sum);
            let rewards = tally
                .rewards
                .iter()
                .map(|reward| reward * &share(tally))
                .collect();
            self.tallies.intern(Tally {
                count: 1,
                action: tally.action,
                rewards,
            })
        })?;
        Ok(Slot {
            enabled: Dd::ONE,
            relation: self.weights.multiply(diagrams, shares, relation)?,
            group,
        })
    }
}
