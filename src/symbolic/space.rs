//! A program as diagrams: its reachable states, their choices, and what tells them apart at first.
//!
//! Errors are found as sets of reachable states. One member is then handed to the sparse engine's
//! stepper, so both engines word an error alike.

use std::time::Instant;

use super::Census;
use super::commands::Encoded;
use super::count::Counter;
use super::encoding::Encoding;
use super::expressions::Translator;
use super::leaves::Weights;
use super::manager::{Diagrams, Run, Stop};
use super::nodes::Dd;
use super::order::OrderedBit;
use super::reach::reach;
use super::slots::{Slot, SlotBuilder};
use crate::error::Error;
use crate::intern::Pool;
use crate::model::{Count, ModelKind, Size};
use crate::number::Int;
use crate::program::step::{Expander, Expansion, Findings, StepPlan};
use crate::program::{Expr, Extent, Initial, Program, Synchronisation};
use crate::system::Context;

pub(super) struct Space<'a> {
    pub bits: &'a [OrderedBit],
    pub initial: Dd,
    pub reachable: Dd,
    pub slots: Vec<Slot>,
    pub weights: Weights,
    /// Diagrams over states, whose leaves must be equal within a block.
    observations: Vec<Dd>,
    findings: Findings,
}

impl<'a> Space<'a> {
    /// `known` is a partition of the reachable states from a checkpoint, which stays usable.
    pub(super) fn explore(
        diagrams: &mut Diagrams<'_>,
        program: &'a Program,
        bits: &'a [OrderedBit],
        known: Option<Dd>,
        keep_actions: bool,
        context: &Context,
    ) -> Run<Self> {
        context.progress("exploring symbolically", 0, "rounds");
        let mut encoding = Encoding::new(program, bits);
        let mut weights = Weights::new();
        let initial = initial_states(diagrams, program, &encoding)?;
        let mut reachable = known.map_or(Ok(initial), |partition| diagrams.support(partition))?;
        encoding.cover(diagrams, reachable)?;
        let commands = loop {
            let mut translator = Translator::new(&encoding);
            let encode =
                |command| Encoded::new(diagrams, &mut translator, &mut weights, program, command);
            let commands: Vec<Encoded> = program.commands.iter().map(encode).collect::<Run<_>>()?;
            let mut relations = Vec::new();
            for way in &program.synchronisations {
                relations.push(all_parts(diagrams, way, &commands, |diagrams, command| {
                    diagrams.support(command.relation)
                })?);
            }
            diagrams.roots = commands
                .iter()
                .flat_map(Encoded::roots)
                .chain([initial])
                .chain(known)
                .collect();
            // SAFETY: from here on only the result and what was just made a root are used.
            reachable = unsafe { reach(diagrams, reachable, &relations, context) }?;
            if !encoding.cover(diagrams, reachable)? {
                break commands;
            }
        };

        let mut builder = SlotBuilder::new(
            program,
            &commands,
            Translator::new(&encoding),
            &mut weights,
            reachable,
        );
        let (mut slots, mut stuck, mut repaired) =
            (Vec::new(), reachable, vec![Dd::ZERO; commands.len()]);
        for way in &program.synchronisations {
            let enabled = all_parts(diagrams, way, &commands, |_, command| {
                Ok(command.guard.holds)
            })?;
            for id in way.parts.iter().flatten() {
                let command = &commands[id.index()];
                builder.note_faults(diagrams, Dd::ONE, command.guard.faulty)?;
                builder.note_faults(diagrams, enabled, command.broken)?;
                let used = diagrams.and(enabled, command.repaired)?;
                repaired[id.index()] = diagrams.or(repaired[id.index()], used)?;
            }
            stuck = diagrams.without(stuck, enabled)?;
            builder.add_slots(diagrams, way, enabled, keep_actions, &mut slots)?;
        }
        if stuck != Dd::ZERO {
            slots.push(builder.deadlock_slot(diagrams, stuck)?);
        }
        if program.header.kind == ModelKind::Dtmc {
            slots = vec![builder.average(diagrams, &slots)?];
        }
        let mut observations = vec![builder.tally(diagrams, None, "", Dd::ONE)?];
        for label in &program.labels {
            let Some(label) = label else {
                observations.push(stuck);
                continue;
            };
            let condition = builder.translator.condition(diagrams, &label.expr)?;
            builder.note_faults(diagrams, Dd::ONE, condition.faulty)?;
            observations.push(condition.holds);
        }
        if builder.faulty != Dd::ZERO {
            return Err(error_in(program, &encoding.member(diagrams, builder.faulty)).into());
        }

        let deadlock = (stuck != Dd::ZERO)
            .then(|| program.layout().describe(&encoding.member(diagrams, stuck)));
        let mut findings = Findings {
            deadlock,
            ..Findings::default()
        };
        for (command, cases) in commands.iter().zip(repaired) {
            let cases = diagrams.and(reachable, cases)?;
            diagrams
                .nodes
                .leaves(cases)
                .into_iter()
                .for_each(|case| findings.repairs.add(&command.repairs[case as usize]));
        }
        Ok(Self {
            bits,
            initial,
            reachable,
            slots,
            weights,
            observations,
            findings,
        })
    }

    pub(super) fn census(&self, diagrams: &mut Diagrams<'_>) -> Run<Census> {
        let mut counter = Counter::default();
        let mut total = |relations: &mut dyn Iterator<Item = Dd>| {
            let counts =
                relations.map(|relation| counter.count(diagrams, self.reachable, relation));
            Ok::<_, Stop>(Count(counts.sum::<Run<Int>>()?.big().magnitude().clone()))
        };
        let size = Size {
            states: total(&mut [Dd::ONE].into_iter())?,
            initial_states: total(&mut [self.initial].into_iter())?,
            choices: total(&mut self.slots.iter().map(|slot| slot.enabled))?,
            transitions: total(&mut self.slots.iter().map(|slot| slot.relation))?,
        };
        let nodes = diagrams.nodes.for_each_node(self.reachable, |_, _| {});
        Ok(Census {
            size,
            findings: self.findings.clone(),
            nodes,
            finished_at: Instant::now(),
        })
    }

    /// The reachable states by labels and rewards, and the number of blocks, which count from 1.
    pub(super) fn initial_partition(&self, diagrams: &mut Diagrams<'_>) -> Run<(Dd, usize)> {
        self.observations
            .iter()
            .try_fold((self.reachable, 1), |(partition, _), &observation| {
                let mut blocks = Pool::default();
                let finer = diagrams.zip_within(partition, observation, |block, seen| {
                    1 + blocks.intern((block, seen))
                })?;
                Ok((finer, blocks.values().len()))
            })
    }
}

/// The conjunction over the parts of the union of `of` their commands.
fn all_parts(
    diagrams: &mut Diagrams<'_>,
    way: &Synchronisation,
    commands: &[Encoded],
    of: impl Fn(&mut Diagrams<'_>, &Encoded) -> Run<Dd>,
) -> Run<Dd> {
    way.parts.iter().try_rfold(Dd::ONE, |all, part| {
        let any = part.iter().try_fold(Dd::ZERO, |any, id| {
            let own = of(diagrams, &commands[id.index()])?;
            diagrams.or(any, own)
        })?;
        diagrams.and(any, all)
    })
}

fn initial_states(
    diagrams: &mut Diagrams<'_>,
    program: &Program,
    encoding: &Encoding<'_>,
) -> Run<Dd> {
    let condition = match &program.initial {
        Initial::State(state) => {
            let point: Vec<Extent> = program
                .layout()
                .values(state)
                .map(|(_, value)| (value, value))
                .collect();
            return encoding.cuboid(diagrams, &point);
        }
        Initial::Where(condition) => condition,
    };
    // No window is open yet, so conjuncts on wide variables are solved by halving their ranges.
    let reads_wide = |conjunct: &&Expr| {
        Expr::support([*conjunct])
            .into_iter()
            .any(|id| encoding.is_wide(id))
    };
    let (wide, narrow): (Vec<&Expr>, _) = condition.expr.conjuncts().iter().partition(reads_wide);
    let (mut possible, mut faulty) = (Dd::ZERO, Dd::ZERO);
    program.for_each_box(wide, |ranges, fault| {
        let cuboid = encoding.cuboid(diagrams, ranges)?;
        possible = diagrams.or(possible, cuboid)?;
        faulty = diagrams.or(faulty, if fault.is_some() { cuboid } else { Dd::ZERO })?;
        Ok::<_, Stop>(())
    })?;
    let narrow = Translator::new(encoding)
        .condition(diagrams, &Expr::And(narrow.into_iter().cloned().collect()))?;
    let not_false = diagrams.or(narrow.holds, narrow.faulty)?;
    let (states, faulty) = (
        diagrams.and(possible, not_false)?,
        diagrams.or(faulty, narrow.faulty)?,
    );
    let faulty = diagrams.and(states, faulty)?;
    if faulty != Dd::ZERO {
        let state = encoding.member(diagrams, faulty);
        let failed = |fault| program.initial_fault_error(condition, fault, &state);
        condition
            .expr
            .holds(program.layout(), &state)
            .map_err(failed)?;
    }
    if states == Dd::ZERO {
        Err(Program::no_initial_state_error(condition).into())
    } else {
        Ok(states)
    }
}

/// The error that stepping from `state` gives.
fn error_in(program: &Program, state: &[u64]) -> Error {
    let plan = StepPlan::new(program);
    let stepped = Expander::new(&plan).expand::<0>(state, false, &mut Expansion::default());
    stepped
        .err()
        .unwrap_or_else(|| Error::disagreement(&program.layout().describe(state)))
}
