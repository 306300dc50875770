//! One command, compiled: its updates as masks and tables, and its weights where they are fixed.

use super::tables::{SharedTables, Weighed};
use super::window::Window;
use crate::error::Result;
use crate::model::{Field, Layout, VariableId};
use crate::program::{Command, Expr, Located, Program, Value};

/// The entry of a table where the value must be evaluated: it is too large, or an error.
const EVALUATE: u16 = u16::MAX;

/// A change to one word of a state.
#[derive(Clone, Copy)]
struct Patch {
    word: usize,
    keep: u64,
    set: u64,
}

impl Patch {
    #[inline]
    fn new(field: Field, stored: u64) -> Self {
        Self {
            word: field.word,
            keep: !(field.mask << field.shift),
            set: stored << field.shift,
        }
    }

    #[inline]
    fn apply(self, states: &mut [u64], width: usize) {
        for state in states.chunks_exact_mut(width) {
            state[self.word] = state[self.word] & self.keep | self.set;
        }
    }
}

/// An assignment whose value depends on the state.
struct Computed<'p> {
    variable: VariableId,
    field: Field,
    value: &'p Located,
    /// The stored value for each setting of a window.
    table: Option<(Window, Vec<u16>)>,
}

/// How `value` is stored in a variable; `None` if it is out of range.
fn stored(layout: &Layout, variable: VariableId, value: &Value) -> Option<u64> {
    layout.variable(variable).stored(value.small()?)
}

impl<'p> Computed<'p> {
    fn new(variable: VariableId, value: &'p Located, layout: &Layout) -> Self {
        let entry = |state: &[u64]| {
            let value = value.expr.evaluate(layout, state).ok()?;
            u16::try_from(stored(layout, variable, &value)?).ok()
        };
        let tabulate =
            |window: Window| window.tabulate(layout, |state| entry(state).unwrap_or(EVALUATE));
        let window = Window::around(&Expr::support([&value.expr]), layout);
        Self {
            variable,
            field: layout.field(variable),
            value,
            table: window.map(|window| (window, tabulate(window))),
        }
    }

    #[inline]
    fn stored(&self, program: &Program, command: &Command, state: &[u64]) -> Result<u64> {
        if let Some((window, table)) = &self.table {
            let entry = table[window.read(state)];
            if entry != EVALUATE {
                return Ok(entry.into());
            }
        }
        let value = program.evaluate(self.value, state)?;
        stored(program.layout(), self.variable, &value).ok_or_else(|| {
            program.range_error(command, self.variable, &self.value.site, &value, state)
        })
    }
}

/// The assignments of one branch.
#[derive(Default)]
struct Update<'p> {
    /// At most one for each word.
    constant: Vec<Patch>,
    computed: Vec<Computed<'p>>,
}

impl<'p> Update<'p> {
    fn new(assignments: &'p [(VariableId, Located)], layout: &Layout) -> Self {
        let mut update = Self::default();
        for &(variable, ref value) in assignments {
            // A constant that is out of range is an error only if the branch is taken.
            let known = value
                .expr
                .constant()
                .and_then(|value| stored(layout, variable, value));
            let Some(patch) = known.map(|stored| Patch::new(layout.field(variable), stored)) else {
                update.computed.push(Computed::new(variable, value, layout));
                continue;
            };
            match update
                .constant
                .iter_mut()
                .find(|other| other.word == patch.word)
            {
                Some(other) => {
                    (other.keep, other.set) = (other.keep & patch.keep, other.set | patch.set)
                }
                None => update.constant.push(patch),
            }
        }
        update
    }
}

pub(super) struct Rule<'p> {
    pub command: &'p Command,
    /// One for each branch.
    updates: Vec<Update<'p>>,
    /// Known unless the weights read the state, or are faulty or repaired, which counts only on use.
    pub weighed: Option<Weighed>,
    /// The bits of the state that the weights read.
    pub weight_bits: Vec<u64>,
}

impl<'p> Rule<'p> {
    pub(super) fn new(program: &Program, command: &'p Command, shared: &mut SharedTables) -> Self {
        let layout = program.layout();
        let mut weight_bits = vec![0; layout.width()];
        for id in Expr::support(command.weights()) {
            let field = layout.field(id);
            weight_bits[field.word] |= field.mask << field.shift;
        }

        let constants: Option<Vec<Value>> = command
            .weights()
            .map(|weight| weight.constant().cloned())
            .collect();
        let weighed = constants.and_then(|values| program.weigh(&values).ok());
        let exact = weighed.filter(|(_, repairs)| repairs.values == 0);
        let updates = command
            .branches
            .iter()
            .map(|branch| Update::new(&branch.assignments, layout));
        Self {
            command,
            updates: updates.collect(),
            weighed: exact.map(|(intervals, _)| shared.weighed(&intervals)),
            weight_bits,
        }
    }

    /// Carries out a branch on each of `successors`, reading the old values from `state`.
    #[inline]
    pub(super) fn apply(
        &self,
        branch: u32,
        program: &Program,
        state: &[u64],
        successors: &mut [u64],
    ) -> Result<()> {
        let update = &self.updates[branch as usize];
        for patch in &update.constant {
            patch.apply(successors, state.len());
        }
        for computed in &update.computed {
            let stored = computed.stored(program, self.command, state)?;
            Patch::new(computed.field, stored).apply(successors, state.len());
        }
        Ok(())
    }
}
