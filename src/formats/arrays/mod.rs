//! A model as flat arrays, for callers that compute it or hand it to numerical code.

use std::borrow::Cow;

use crate::model::Variable;
use crate::number::Number;

/// The numbers that [`ModelArrays`] can hold: `f64` and [`Number`].
pub trait ArrayNumber: Clone {}

impl ArrayNumber for f64 {}
impl ArrayNumber for Number {}

/// A model in compressed rows. Each array may be borrowed or owned.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ModelArrays<'a, N: ArrayNumber = f64> {
    /// State `s` has the choices from `choice_starts[s]` to before `choice_starts[s + 1]`.
    pub choice_starts: Cow<'a, [u64]>,
    /// Choice `c` has the transitions from `transition_starts[c]` to before the next start.
    pub transition_starts: Cow<'a, [u64]>,
    /// The successor of each transition.
    pub targets: Cow<'a, [u32]>,
    /// The least probability of each transition.
    pub lower: Cow<'a, [N]>,
    /// The greatest probability of each transition; `None` for a model without intervals.
    pub upper: Option<Cow<'a, [N]>>,
    /// Whether the model is a Markov chain, in which no state has several choices.
    pub chain: bool,
    /// The initial states. If there are none, state 0 is initial.
    pub initial_states: Cow<'a, [u32]>,
    /// The name of each label, and the states in which it holds.
    pub labels: Vec<(String, Cow<'a, [u32]>)>,
    /// The reward structures.
    pub rewards: Vec<RewardArrays<'a, N>>,
    /// The names that `actions` refers to. The empty name stands for no action.
    pub action_names: Vec<String>,
    /// For each choice, a position in `action_names`; `None` if no choice has an action.
    pub actions: Option<Cow<'a, [u32]>>,
    /// Each variable, and its value in each state, with Booleans as 0 and 1.
    pub valuations: Vec<(Variable, Cow<'a, [i64]>)>,
}

/// One reward structure of [`ModelArrays`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RewardArrays<'a, N: ArrayNumber = f64> {
    /// Its name, which may be empty.
    pub name: String,
    /// The reward for being in each state; `None` stands for zeros.
    pub states: Option<Cow<'a, [N]>>,
    /// The reward for taking each choice; `None` stands for zeros.
    pub choices: Option<Cow<'a, [N]>>,
}
