//! The value and the best choice in each state, carried back from the quotient.

use super::carry::carry_back;
use super::evaluate::{Detail, Evaluator};
use super::solution::{Inquiry, Solution, Subject};
use crate::error::Result;
use crate::id::{BlockId, StateId};
use crate::model::Model;
use crate::pctl::Answer;
use crate::solver::ChoiceId;
use crate::system::Context;

/// What was found for one property in each state of [`Self::model`].
#[derive(Clone, Copy)]
pub struct ByState<'a> {
    pub(crate) inquiry: &'a Inquiry,
    detail: &'a Detail,
    /// The model that `detail` is about.
    checked: &'a Model,
    /// The listed model, and its blocks unless it was checked as it is.
    listed: Option<(&'a Model, Option<&'a [BlockId]>)>,
}

impl Solution {
    /// The first property in every state, if [`Inquiry::solve_everywhere`] answered it.
    pub fn by_state(&self) -> Option<ByState<'_>> {
        let subject = self.subject.as_ref()?;
        let listed = match subject {
            Subject::Original(model, _) => Some((&**model, None)),
            Subject::Focused(_) => return None,
            Subject::Quotient(reduction) => {
                let blocks = reduction.partition.blocks();
                reduction.listed.as_ref().zip(blocks.map(Some))
            }
        };
        Some(ByState {
            inquiry: &self.inquiry,
            detail: self.detail.as_ref()?,
            checked: subject.model()?,
            listed,
        })
    }
}

impl<'a> ByState<'a> {
    /// The input as a listed model, or its quotient if [`Self::is_by_block`].
    pub fn model(&self) -> &'a Model {
        self.listed.map_or(self.checked, |(model, _)| model)
    }

    /// Whether the states were never listed: the symbolic engine ran, or the model is large and has
    /// a symmetry. The partition then leads from a state to its entry.
    pub fn is_by_block(&self) -> bool {
        self.listed.is_none()
    }

    /// The answer in each state, in the order of their ids.
    pub fn values(&self) -> impl Iterator<Item = Answer> {
        self.model().states().map(|state| self.value(state))
    }

    pub(crate) fn value(&self, state: StateId) -> Answer {
        let index = match self.listed {
            Some((_, Some(blocks))) => blocks[state.index()].index(),
            _ => state.index(),
        };
        self.detail.answers[index]
    }

    /// An optimal scheduler: for each state, a position among its [`Model::choices`].
    ///
    /// Fails for a property that has none, as [`Inquiry::require_policy`] does.
    pub fn policy(&self, context: &Context) -> Result<Vec<u32>> {
        let Some(policy) = &self.detail.policy else {
            let refusal = self.inquiry.require_policy();
            return Err(refusal.expect_err("an unbounded property has a policy"));
        };
        let policy = context.install(|| self.carried(policy, context))?;
        Ok(policy.into_iter().map(|choice| choice.0).collect())
    }

    /// From the policy of the checked model to one of [`Self::model`].
    fn carried(&self, policy: &[ChoiceId], context: &Context) -> Result<Vec<ChoiceId>> {
        let Inquiry { resolved, options } = self.inquiry;
        let (Some((model, Some(blocks))), Ok(question)) =
            (self.listed, &resolved.entries[0].question)
        else {
            return Ok(policy.to_vec());
        };
        if let Some(policy) = carry_back(model, blocks, self.checked, policy) {
            return Ok(policy);
        }

        context.note("some merged states lack their block's choice, so the policy is computed on the original");
        let (_, detail) =
            Evaluator::new(model, resolved, options, context).answer(question, true)?;
        let policy = detail.and_then(|detail| detail.policy);
        Ok(policy.expect("an unbounded property has a policy"))
    }
}

impl std::fmt::Debug for ByState<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ByState").finish_non_exhaustive()
    }
}
