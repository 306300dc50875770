//! Gives the branches of an unusual row their exact bounds: mended, or refused with advice.

use super::assembler::{Branch, Refusal};
use super::numbers::{NumberReader, Value, rounding_error};
use crate::number::{Bounds, Gap, Interval, Leniency, Number, Repairs};

/// One entry for each branch, in a row without a gap, and what was changed to get there.
pub(super) fn feasible_bounds(
    branches: &[Branch],
    numbers: &mut NumberReader,
    leniency: &Leniency,
) -> Result<(Bounds, Repairs), Refusal> {
    let (mut repairs, mut values) = (Repairs::default(), Vec::with_capacity(2 * branches.len()));
    for &Branch { ends: [lo, hi], .. } in branches {
        let lower = numbers.value(lo, &mut repairs);
        let upper = if lo == hi {
            lower.clone()
        } else {
            numbers.value(hi, &mut repairs)
        };
        values.extend([lower, upper]);
    }
    let mut bounds = Value::row(&values);

    for (at, branch) in branches.iter().enumerate() {
        let entry = &bounds.entries[at];
        if !entry.lo.is_negative() && entry.lo <= entry.hi {
            continue;
        }
        let read = bounds.interval(at);
        match bounds.repair_entry(at, &leniency.miss(1)) {
            Some(raised) if !leniency.exact => repairs.add(&raised),
            mendable => {
                let [lo, hi] = branch.ends.map(|end| numbers.as_written(end));
                let cause = Interval { lo, hi }
                    .defect()
                    .or_else(|| read.defect())
                    .unwrap_or_default();
                let miss = (-&read.lo).max(-&read.hi).max(&read.lo - &read.hi);
                return Err(Refusal::Row {
                    line: branch.line,
                    cause,
                    advice: advice(mendable, &miss),
                });
            }
        }
    }

    let Some(gap) = bounds.gap() else {
        return Ok((bounds, repairs));
    };
    let side = usize::from(matches!(gap, Gap::Shortfall(_)));
    let mut miss = leniency.miss(branches.len());
    // A file that declares its numbers rational has not rounded them.
    if !numbers.literal || leniency.exact {
        miss = miss.max(rounding_error(
            branches.iter().map(|branch| branch.ends[side]),
        ));
    }
    match bounds.repair_within(&gap, &miss) {
        Some(scaled) if !leniency.exact => {
            // Scaling moves every value, those that were already counted among them.
            repairs.values = repairs.values.max(scaled.values);
            repairs.largest += scaled.largest;
            Ok((bounds, repairs))
        }
        mendable => Err(Refusal::Row {
            line: branches.iter().map(|branch| branch.line).min().unwrap_or(0),
            cause: gap.to_string(),
            advice: advice(
                mendable,
                &(&gap.size() / &Number::from(branches.len() as i64)),
            ),
        }),
    }
}

/// `miss` is that of one entry.
fn advice(mendable: Option<Repairs>, miss: &Number) -> String {
    const FAULT: &str = "rounding cannot explain that: look for a wrong number or a missing row";
    if mendable.is_some() {
        return "this looks like rounding, which is repaired without --exact-numbers".to_owned();
    }
    let suffices = |&places: &u32| *miss <= &Number::ONE / &10i64.pow(places).into();
    match (2..=6).rev().find(suffices) {
        Some(places) => format!(
            "{FAULT}; or allow a miss of EPS for each entry with --repair EPS, here --repair 1e-{places}"
        ),
        None => FAULT.to_owned(),
    }
}
