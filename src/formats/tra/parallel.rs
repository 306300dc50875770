//! Matches reward rows to the rows by which a chain reaches one target under several actions.
//!
//! PRISM lists both kinds of rows in the same order, but names no action in a `.trew` and leaves
//! out the rewards that are zero. With fewer rewards than actions it is thus unknown which action
//! earns which, and that is harmless exactly if all are equally likely.

use crate::formats::numbers::NumberReader;
use crate::formats::records::Record;
use crate::formats::rewards::mean_reward;
use crate::id::StateId;
use crate::model::ActionId;
use crate::number::Number;

/// The rows from `source` to `target`, among the `parallel` rows of a chain.
pub(super) fn rows_between(parallel: &[Record], source: StateId, target: StateId) -> &[Record] {
    let key = |row: &Record| (row.source, row.branch.target);
    let rest = &parallel[parallel.partition_point(|row| key(row) < (source, target))..];
    &rest[..rest.partition_point(|row| key(row) == (source, target))]
}

/// What a step along `rows` earns on average, or why that is unknown.
pub(super) fn shared_reward(
    rows: &[Record],
    rewards: &[Number],
    numbers: &NumberReader,
) -> Result<Number, String> {
    let mut actions: Vec<(ActionId, Option<Number>)> = Vec::new();
    for Record { branch, .. } in rows {
        let point = numbers.point(branch.ends);
        match actions
            .iter_mut()
            .find(|(action, _)| *action == branch.action)
        {
            Some((_, sum)) => *sum = sum.as_ref().zip(point.as_ref()).map(|(a, b)| a + b),
            None => actions.push((branch.action, point)),
        }
    }
    let equally_likely = actions
        .iter()
        .all(|(_, probability)| *probability == actions[0].1);
    if rewards.len() > actions.len() || (rewards.len() < actions.len() && !equally_likely) {
        let (actions, rewards) = (actions.len(), rewards.len());
        return Err(format!(
            "has {actions} actions, and its {rewards} reward rows cannot be matched to them"
        ));
    }
    let rewards = rewards
        .iter()
        .cloned()
        .chain(std::iter::repeat(Number::ZERO));
    let outcomes: Vec<_> = actions
        .into_iter()
        .map(|(_, probability)| probability)
        .zip(rewards)
        .collect();
    mean_reward(&outcomes)
        .ok_or_else(|| "has actions with intervals whose rewards differ".to_owned())
}
