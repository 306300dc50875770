//! Computes the choices of one state after another, on one thread.
//!
//! The constant `W` is the width of a state in words, or 0 for "any", so that the usual single word
//! compiles to plain moves.

use std::ops::Range;

use super::guards::next_member;
use super::plan::{Move, StepPlan, Update};
use super::tables::{Weighed, WeightsId};
use crate::error::{Error, Result};
use crate::intern::{Memo, Pool};
use crate::model::{LabelId, ModelKind, PatternId, RewardsId, Tag, TagId};
use crate::number::Number;
use crate::program::{CommandId, Located, Value};
use crate::system::workers::lock;

/// Synchronisation multiplies, so a small model can ask for more than any memory holds.
const MAX_SUCCESSOR_WORDS: usize = 1 << 26;

/// The expanded states of one batch, in order.
#[derive(Default)]
pub(crate) struct Expansion {
    /// For each state: its tag and the number of choices up to its last.
    pub states: Vec<(TagId, u32)>,
    /// For each choice: its pattern and its number of successors, which are distinct.
    pub choices: Vec<(PatternId, u32)>,
    /// Packed states, end to end.
    pub successors: Vec<u64>,
    /// The position of the first state that had no choice.
    pub deadlock: Option<usize>,
}

impl Expansion {
    pub(crate) fn clear(&mut self) {
        self.states.clear();
        self.choices.clear();
        self.successors.clear();
        self.deadlock = None;
    }
}

/// One thread's scratch space, and its copies of what the shared tables have answered.
pub(crate) struct Expander<'a> {
    plan: &'a StepPlan<'a>,
    width: usize,
    /// Where the successors of the current state start.
    first_successor: usize,
    holding: Vec<u64>,
    chosen: Vec<usize>,
    /// See [`super::step_tables::SharedTables::pattern`].
    recipe: Vec<u32>,
    places: Vec<u32>,
    order: Vec<u32>,
    key: Vec<u32>,
    wide_key: Vec<u64>,
    patterns: Memo<u32, PatternId>,
    tags: Memo<u32, TagId>,
    rewards: Memo<u32, RewardsId>,
    values: Pool<Value>,
    weighed_by_state: Memo<u64, u32>,
    weighed: Vec<Weighed>,
}

impl<'a> Expander<'a> {
    pub(crate) fn new(plan: &'a StepPlan<'a>) -> Self {
        Self {
            plan,
            width: plan.program.layout().width(),
            first_successor: 0,
            holding: plan.guards.empty_set(),
            chosen: Vec::new(),
            recipe: Vec::new(),
            places: Vec::new(),
            order: Vec::new(),
            key: Vec::new(),
            wide_key: Vec::new(),
            patterns: Memo::default(),
            tags: Memo::default(),
            rewards: Memo::default(),
            values: Pool::default(),
            weighed_by_state: Memo::default(),
            weighed: Vec::new(),
        }
    }

    #[inline]
    fn width<const W: usize>(&self) -> usize {
        if W == 0 { self.width } else { W }
    }

    /// Appends `state` to `out`.
    pub(crate) fn expand<const W: usize>(
        &mut self,
        state: &[u64],
        initial: bool,
        out: &mut Expansion,
    ) -> Result<()> {
        let (plan, state) = (self.plan, &state[..self.width::<W>()]);
        let failed =
            |(position, fault)| plan.program.fault_error(plan.sites[position], fault, state);
        plan.guards
            .evaluate(plan.program.layout(), state, &mut self.holding)
            .map_err(failed)?;
        let first_choice = out.choices.len();
        self.first_successor = out.successors.len();
        self.recipe.clear();
        let mut from = 0;
        while let Some(leader) = next_member(&self.holding, from, plan.leaders.len()) {
            let step = &plan.moves[plan.leaders[leader] as usize];
            self.take::<W>(step, leader, state, out)?;
            from = step.parts[0].end;
        }
        if !self.recipe.is_empty() {
            self.end_choice::<W>(self.first_successor, out);
        }
        let stuck = out.choices.len() == first_choice;
        if stuck {
            out.choices.push((plan.self_loop, 1));
            out.successors.extend_from_slice(state);
            out.deadlock.get_or_insert(out.states.len());
        }
        let tag = self.tag(state, initial, stuck)?;
        out.states.push((tag, out.choices.len() as u32));
        Ok(())
    }

    /// Adds a choice for each combination of enabled commands; in a DTMC they stay open as one.
    #[inline]
    fn take<const W: usize>(
        &mut self,
        step: &Move,
        leader: usize,
        state: &[u64],
        out: &mut Expansion,
    ) -> Result<()> {
        self.chosen.clear();
        self.chosen.push(leader);
        for part in &step.parts[1..] {
            let Some(position) = next_member(&self.holding, part.start, part.end) else {
                return Ok(());
            };
            self.chosen.push(position);
        }
        let rewards = self.earn(step.earnings.clone(), state)?;
        loop {
            let (start, head) = (out.successors.len(), self.recipe.len());
            out.successors.extend_from_slice(state);
            self.recipe
                .extend_from_slice(&[step.action.0, rewards.0, 0]);
            for part in 0..self.chosen.len() {
                let weights =
                    self.fire::<W>(self.plan.commands[self.chosen[part]], state, start, out)?;
                if weights != WeightsId::CERTAIN {
                    self.recipe[head + 2] += 1;
                    self.recipe.push(weights.0);
                }
            }
            if self.plan.program.header.kind == ModelKind::Mdp {
                if self.recipe.len() == 3 && rewards == RewardsId::ZERO {
                    out.choices.push((step.certain, 1));
                } else {
                    self.end_choice::<W>(start, out);
                }
                self.recipe.clear();
            }
            if !self.next_combination(&step.parts) {
                return Ok(());
            }
            self.check_size(out.successors.len(), state)?;
        }
    }

    #[inline]
    fn next_combination(&mut self, parts: &[Range<usize>]) -> bool {
        for (chosen, part) in self.chosen.iter_mut().zip(parts).rev() {
            if let Some(next) = next_member(&self.holding, *chosen + 1, part.end) {
                *chosen = next;
                return true;
            }
            *chosen = next_member(&self.holding, part.start, part.end).unwrap_or(*chosen);
        }
        false
    }

    #[inline]
    fn check_size(&self, end: usize, state: &[u64]) -> Result<()> {
        if end - self.first_successor <= MAX_SUCCESSOR_WORDS {
            return Ok(());
        }
        let (state, limit) = (
            self.plan.program.layout().describe(state),
            MAX_SUCCESSOR_WORDS / self.width,
        );
        Err(Error::resource(format!(
            "the state ({state}) has more than {limit} successors"
        ))
        .help("let fewer branching commands synchronise on one action"))
    }

    /// Multiplies the successors from `start` on by the branches of a command.
    #[inline]
    fn fire<const W: usize>(
        &mut self,
        id: CommandId,
        state: &[u64],
        start: usize,
        out: &mut Expansion,
    ) -> Result<WeightsId> {
        let rule = &self.plan.rules[id.index()];
        let weighed = match &rule.weighed {
            Some(weighed) => weighed,
            None => {
                let index = self.weigh(id, state)?;
                &self.weighed[index]
            }
        };
        let (end, count) = (out.successors.len(), weighed.branches.len());
        if count > 1 {
            self.check_size(start + (end - start) * count, state)?;
            (1..count).for_each(|_| out.successors.extend_from_within(start..end));
        }
        let mut rest = &mut out.successors[start..];
        for &branch in &weighed.branches {
            let copies;
            (copies, rest) = rest.split_at_mut(end - start);
            self.apply::<W>(id, &rule.updates[branch as usize], state, copies)?;
        }
        Ok(weighed.weights)
    }

    #[inline]
    fn apply<const W: usize>(
        &self,
        id: CommandId,
        update: &Update<'_>,
        state: &[u64],
        successors: &mut [u64],
    ) -> Result<()> {
        let width = self.width::<W>();
        let mut write = |word: usize, keep: u64, set: u64| {
            successors
                .chunks_exact_mut(width)
                .for_each(|successor| successor[word] = successor[word] & keep | set);
        };
        update
            .constant
            .iter()
            .for_each(|&(word, keep, set)| write(word, keep, set));
        for computed in &update.computed {
            let stored = match computed
                .table
                .as_ref()
                .map(|(window, table)| table[window.read(state)])
            {
                Some(stored) if stored != u16::MAX => stored.into(),
                _ => {
                    let (program, value) = (self.plan.program, self.value(computed.value, state)?);
                    let stored = value.small().and_then(|small| {
                        program.layout().variable(computed.variable).stored(small)
                    });
                    let site = &computed.value.site;
                    stored.ok_or_else(|| {
                        program.range_error(
                            program.command(id),
                            computed.variable,
                            site,
                            &value,
                            state,
                        )
                    })?
                }
            };
            let field = computed.field;
            write(
                field.word,
                !(field.mask << field.shift),
                stored << field.shift,
            );
        }
        Ok(())
    }

    #[inline]
    fn value(&self, located: &Located, state: &[u64]) -> Result<Value> {
        let program = self.plan.program;
        located
            .expr
            .evaluate(program.layout(), state)
            .map_err(|fault| program.fault_error(&located.site, fault, state))
    }

    /// The index in `weighed` of a command's weights in this state.
    fn weigh(&mut self, id: CommandId, state: &[u64]) -> Result<usize> {
        self.wide_key.clear();
        self.wide_key.push(id.0.into());
        self.wide_key.extend(
            state
                .iter()
                .zip(&self.plan.rules[id.index()].weight_bits)
                .map(|(word, bits)| word & bits),
        );
        if let Some(index) = self.weighed_by_state.get(&self.wide_key) {
            return Ok(index as usize);
        }
        let (program, command) = (self.plan.program, self.plan.program.command(id));
        let values: Result<Vec<Value>, _> = command
            .weights()
            .map(|weight| weight.evaluate(program.layout(), state))
            .collect();
        let values = values.map_err(|fault| program.fault_error(&command.site, fault, state))?;
        let (intervals, repairs) = program
            .weigh(&values)
            .map_err(|cause| program.weights_error(command, &cause, state))?;
        let mut shared = lock(&self.plan.shared);
        if repairs.values > 0 {
            shared.repairs.insert((id, values), repairs);
        }
        self.weighed.push(shared.weighed(&intervals));
        Ok(self
            .weighed_by_state
            .insert(&self.wide_key, self.weighed.len() as u32 - 1) as usize)
    }

    /// Turns the recipe and the successors from `start` on into a choice.
    fn end_choice<const W: usize>(&mut self, start: usize, out: &mut Expansion) {
        let count = self.merge_successors::<W>(start, &mut out.successors);
        let length = self.recipe.len();
        self.recipe.extend_from_slice(&self.places);
        self.recipe.push(length as u32);
        let pattern = self.patterns.get(&self.recipe).unwrap_or_else(|| {
            let pattern = lock(&self.plan.shared).pattern(
                &self.recipe[..length],
                &self.places,
                self.plan.program,
            );
            self.patterns.insert(&self.recipe, pattern)
        });
        out.choices.push((pattern, count as u32));
    }

    /// Keeps the first of equal successors and returns how many stay. If any go, `places` says
    /// where each went; otherwise it is left empty.
    #[inline]
    fn merge_successors<const W: usize>(&mut self, start: usize, all: &mut Vec<u64>) -> usize {
        let width = self.width::<W>();
        let count = (all.len() - start) / width;
        let successor = |index: u32| &all[start + index as usize * width..][..width];
        self.places.clear();
        if count == 1 || (count == 2 && successor(0) != successor(1)) {
            return count;
        }
        self.order.clear();
        self.order.extend(0..count as u32);
        self.order
            .sort_unstable_by_key(|&index| (successor(index), index));
        if self
            .order
            .windows(2)
            .all(|pair| successor(pair[0]) != successor(pair[1]))
        {
            return count;
        }
        self.places.resize(count, 0);
        for equal in self.order.chunk_by(|&a, &b| successor(a) == successor(b)) {
            equal
                .iter()
                .for_each(|&index| self.places[index as usize] = equal[0]);
        }
        let mut kept = 0;
        for index in 0..count {
            let first = self.places[index] as usize;
            if first == index {
                all.copy_within(
                    start + index * width..start + (index + 1) * width,
                    start + kept * width,
                );
                self.places[index] = kept as u32;
                kept += 1;
            } else {
                self.places[index] = self.places[first];
            }
        }
        all.truncate(start + kept * width);
        kept
    }

    #[inline]
    fn earn(&mut self, earnings: Range<usize>, state: &[u64]) -> Result<RewardsId> {
        if earnings.is_empty() {
            Ok(RewardsId::ZERO)
        } else {
            self.sum_earnings(earnings, state)
        }
    }

    fn sum_earnings(&mut self, earnings: Range<usize>, state: &[u64]) -> Result<RewardsId> {
        let plan = self.plan;
        self.key.clear();
        for earning in &plan.earnings[earnings] {
            let listed = self.holding[earning.position / 64] >> (earning.position % 64) & 1 == 1;
            if listed && (!earning.deferred || self.value(&earning.item.guard, state)?.is_true()) {
                let value = self.value(&earning.item.value, state)?;
                self.key
                    .extend([earning.structure as u32, self.values.intern(value)]);
            }
        }
        Ok(self.rewards.get(&self.key).unwrap_or_else(|| {
            let mut sums = vec![Number::ZERO; plan.program.rewards.len()];
            for pair in self.key.chunks_exact(2) {
                sums[pair[0] as usize] =
                    &sums[pair[0] as usize] + &self.values.get(pair[1]).number();
            }
            self.rewards
                .insert(&self.key, lock(&plan.shared).tables.add_rewards(&sums))
        }))
    }

    #[inline]
    fn tag(&mut self, state: &[u64], initial: bool, stuck: bool) -> Result<TagId> {
        let plan = self.plan;
        let rewards = self.earn(plan.state_earnings.clone(), state)?;
        self.key.clear();
        self.key.extend_from_slice(&[initial.into(), rewards.0]);
        self.key
            .extend(plan.deadlock.filter(|_| stuck).map(|label| label.0));
        let first = plan.commands.len();
        let mut from = first;
        while let Some(position) = next_member(&self.holding, from, first + plan.labels.len()) {
            self.key.push(plan.labels[position - first].0);
            from = position + 1;
        }
        Ok(self.tags.get(&self.key).unwrap_or_else(|| {
            let tag = Tag {
                initial,
                labels: self.key[2..].iter().copied().map(LabelId).collect(),
                rewards,
            };
            self.tags
                .insert(&self.key, lock(&plan.shared).tables.add_tag(tag))
        }))
    }
}
