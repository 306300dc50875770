//! A program compiled for computing the choices of one packed state after another.
//!
//! Every guard, label and reward condition has a position in one [`Guards`] index: first the commands
//! that lead a synchronisation, then those of its other parts, then labels, then rewards.

use std::ops::Range;
use std::sync::Mutex;

use super::guards::{Guards, Window};
use super::tables::{Findings, SharedTables, Weighed};
use crate::model::{ActionId, Field, LabelId, PatternId, RewardsId, Tables, VariableId};
use crate::program::{CommandId, Expr, Located, Program, RewardItem, Value};
use crate::system::workers::lock;
use crate::text::Site;

/// An assignment whose value depends on the state.
pub(super) struct Computed<'p> {
    pub variable: VariableId,
    pub field: Field,
    pub value: &'p Located,
    /// The stored value for each setting of a window; `u16::MAX` where it must be evaluated.
    pub table: Option<(Window, Vec<u16>)>,
}

#[derive(Default)]
pub(super) struct Update<'p> {
    /// For a word of the state: the bits to keep and the bits to set.
    pub constant: Vec<(usize, u64, u64)>,
    pub computed: Vec<Computed<'p>>,
}

pub(super) struct Rule<'p> {
    /// One for each branch.
    pub updates: Vec<Update<'p>>,
    /// Known unless the weights read the state, or are faulty or repaired, which counts only on use.
    pub weighed: Option<Weighed>,
    /// The bits of the state that the weights read.
    pub weight_bits: Vec<u64>,
}

pub(super) struct Earning<'p> {
    pub structure: usize,
    pub position: usize,
    pub item: &'p RewardItem,
    /// A guard that can fail is evaluated only where the item would apply.
    pub deferred: bool,
}

pub(super) struct Move {
    pub action: ActionId,
    /// The positions of each part's commands.
    pub parts: Vec<Range<usize>>,
    /// Indices into [`StepPlan::earnings`].
    pub earnings: Range<usize>,
    /// The pattern with one target and no reward.
    pub certain: PatternId,
}

pub(crate) struct StepPlan<'p> {
    pub(super) program: &'p Program,
    pub(super) guards: Guards,
    pub(super) sites: Vec<&'p Site>,
    /// The command at each position that has one.
    pub(super) commands: Vec<CommandId>,
    /// The index in `moves` for each leading position.
    pub(super) leaders: Vec<u32>,
    pub(super) moves: Vec<Move>,
    pub(super) rules: Vec<Rule<'p>>,
    /// The label at each position from `commands.len()` on.
    pub(super) labels: Vec<LabelId>,
    pub(super) deadlock: Option<LabelId>,
    /// Sorted by action, with the state rewards first.
    pub(super) earnings: Vec<Earning<'p>>,
    pub(super) state_earnings: Range<usize>,
    pub(super) self_loop: PatternId,
    pub(super) shared: Mutex<SharedTables>,
}

static ALWAYS: Expr = Expr::Constant(Value::Small(1));

impl<'p> StepPlan<'p> {
    pub(crate) fn new(program: &'p Program) -> Self {
        let mut shared = SharedTables::default();
        let (mut commands, mut leaders) = (Vec::new(), Vec::new());
        let mut parts: Vec<Vec<Range<usize>>> = vec![Vec::new(); program.synchronisations.len()];
        for leading in [true, false] {
            for (index, synchronisation) in program.synchronisations.iter().enumerate() {
                let (first, others) = synchronisation.parts.split_at(1);
                for part in if leading { first } else { others } {
                    parts[index].push(commands.len()..commands.len() + part.len());
                    commands.extend(part);
                }
                if leading {
                    leaders.resize(commands.len(), index as u32);
                }
            }
        }
        let guard = |&id: &CommandId| {
            (
                &program.command(id).guard.expr,
                &program.command(id).guard.site,
            )
        };
        let mut conditions: Vec<(&Expr, &Site)> = commands.iter().map(guard).collect();
        let mut labels = Vec::new();
        for (index, label) in program.labels.iter().enumerate() {
            let Some(Located { expr, site }) = label else {
                continue;
            };
            // Taken apart, a disjunct's fault could not be excused by another that holds.
            for disjunct in if expr.can_fail() {
                std::slice::from_ref(expr)
            } else {
                expr.disjuncts()
            } {
                conditions.push((disjunct, site));
                labels.push(LabelId::at(index));
            }
        }
        let mut earnings = Vec::new();
        for (structure, items) in program.rewards.iter().enumerate() {
            for item in items {
                let deferred = item.guard.expr.can_fail();
                earnings.push(Earning {
                    structure,
                    position: conditions.len(),
                    item,
                    deferred,
                });
                conditions.push((
                    if deferred { &ALWAYS } else { &item.guard.expr },
                    &item.guard.site,
                ));
            }
        }
        earnings.sort_by_key(|earning| earning.item.action.as_deref());
        let earnings_of = |action: Option<&str>| {
            earnings.partition_point(|e| e.item.action.as_deref() < action)
                ..earnings.partition_point(|e| e.item.action.as_deref() <= action)
        };
        let moves = program
            .synchronisations
            .iter()
            .zip(parts)
            .map(|(synchronisation, parts)| {
                let action = shared.tables.add_action(&synchronisation.action);
                let certain = shared.tables.add_certain(action, RewardsId::ZERO);
                Move {
                    action,
                    parts,
                    earnings: earnings_of(Some(&synchronisation.action)),
                    certain,
                }
            });
        let moves = moves.collect();
        let (conditions, sites): (Vec<&Expr>, _) = conditions.into_iter().unzip();
        Self {
            program,
            guards: Guards::new(&conditions, program.layout()),
            sites,
            commands,
            leaders,
            moves,
            rules: (0..program.commands.len())
                .map(|id| Rule::new(program, CommandId::at(id), &mut shared))
                .collect(),
            labels,
            deadlock: program
                .labels
                .iter()
                .position(Option::is_none)
                .map(LabelId::at),
            state_earnings: earnings_of(None),
            earnings,
            self_loop: shared.tables.add_certain(ActionId::NONE, RewardsId::ZERO),
            shared: Mutex::new(shared),
        }
    }

    /// The tables that the expanded states refer to, and what was repaired on the way.
    pub(crate) fn finish(&self) -> (Tables, Findings) {
        let mut shared = lock(&self.shared);
        (std::mem::take(&mut shared.tables), shared.findings())
    }
}

impl<'p> Rule<'p> {
    fn new(program: &'p Program, id: CommandId, shared: &mut SharedTables) -> Self {
        let (command, layout) = (program.command(id), program.layout());
        let mut weight_bits = vec![0; layout.width()];
        for field in Expr::support(command.weights())
            .into_iter()
            .map(|id| layout.field(id))
        {
            weight_bits[field.word] |= field.mask << field.shift;
        }
        let constants: Option<Vec<Value>> = command
            .weights()
            .map(|weight| weight.constant().cloned())
            .collect();
        let intervals = constants
            .and_then(|values| program.weigh(&values).ok())
            .filter(|(_, repairs)| repairs.values == 0);
        Self {
            updates: command
                .branches
                .iter()
                .map(|branch| Update::new(program, &branch.assignments))
                .collect(),
            weighed: intervals.map(|(intervals, _)| shared.weighed(&intervals)),
            weight_bits,
        }
    }
}

impl<'p> Update<'p> {
    fn new(program: &'p Program, assignments: &'p [(VariableId, Located)]) -> Self {
        let (mut update, layout) = (Self::default(), program.layout());
        for &(variable, ref value) in assignments {
            let field = layout.field(variable);
            let stored = |value: &Value| layout.variable(variable).stored(value.small()?);
            let Some(bits) = value.expr.constant().and_then(stored) else {
                let entry = |state: &[u64]| {
                    u16::try_from(stored(&value.expr.evaluate(layout, state).ok()?)?).ok()
                };
                let table = Window::around(&Expr::support([&value.expr]), layout).map(|window| {
                    (
                        window,
                        window.tabulate(layout, |state| entry(state).unwrap_or(u16::MAX)),
                    )
                });
                update.computed.push(Computed {
                    variable,
                    field,
                    value,
                    table,
                });
                continue;
            };
            let (keep, set) = (!(field.mask << field.shift), bits << field.shift);
            match update
                .constant
                .iter_mut()
                .find(|(word, ..)| *word == field.word)
            {
                Some(entry) => *entry = (field.word, entry.1 & keep, entry.2 | set),
                None => update.constant.push((field.word, keep, set)),
            }
        }
        update
    }
}
