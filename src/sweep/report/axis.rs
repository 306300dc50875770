//! Plot axes with round, readable ticks.
//!
//! A logarithmic axis is linear in the logarithm, because state counts outgrow a double.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use super::text;

const MAX_TICKS: f64 = 8.0;

#[derive(Clone)]
pub(super) struct Axis {
    range: Range<f64>,
    ticks: Vec<(f64, String)>,
}

/// The least of 1, 2 and 5 times a power of ten that covers `span` in few enough steps.
fn round_step(span: f64) -> f64 {
    let least = span / MAX_TICKS;
    let decade = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .map(|factor| factor * decade)
        .into_iter()
        .find(|&step| step >= least)
        .unwrap_or(10.0 * decade)
}

/// There is at least one value.
fn extent(values: &[f64]) -> (f64, f64) {
    values
        .iter()
        .fold((f64::MAX, f64::MIN), |(least, most), &value| {
            (least.min(value), most.max(value))
        })
}

impl Axis {
    pub(super) fn linear(values: &[f64]) -> Self {
        let (least, most) = extent(values);
        let span = if most > least {
            most - least
        } else {
            least.abs().max(1.0)
        };
        let whole = values.iter().all(|value| value.fract() == 0.0);
        let step = if whole {
            round_step(span).max(1.0)
        } else {
            round_step(span)
        };
        let range = least - span * 0.05..most + span * 0.05;
        let ticks = ((range.start / step).ceil() as i64..=(range.end / step).floor() as i64)
            .map(|multiple| multiple as f64 * step)
            .map(|at| (at, text::value(at)));
        Self {
            ticks: ticks.collect(),
            range,
        }
    }

    /// Over `logarithms` to base 10, with a tick at each end.
    pub(super) fn logarithmic(logarithms: &[f64]) -> Self {
        let (least, most) = extent(logarithms);
        let ticks = if most - least < 2.0 && least >= -4.0 && most < 5.0 {
            within_decades(least, most)
        } else {
            decades(least, most)
        };
        let (first, last) = (ticks[0].0, ticks[ticks.len() - 1].0);
        let margin = (last - first) * 0.02;
        Self {
            range: first - margin..last + margin,
            ticks,
        }
    }
}

fn plain_label(logarithm: f64) -> String {
    let number = 10f64.powf(logarithm);
    if number < 1.0 {
        text::value(number)
    } else {
        text::count(&format!("{number:.0}"))
    }
}

/// At least two ticks, at powers of ten.
fn decades(least: f64, most: f64) -> Vec<(f64, String)> {
    let step = round_step((most - least).max(1.0)).max(1.0);
    let first = (least / step).floor();
    let last = (most / step).ceil().max(first + 1.0);
    let plain = first * step >= -4.0 && last * step <= 5.0;
    let tick = |at: f64| {
        (
            at,
            if plain {
                plain_label(at)
            } else {
                text::power_of_ten(at as i64)
            },
        )
    };
    (first as i64..=last as i64)
        .map(|multiple| tick(multiple as f64 * step))
        .collect()
}

/// At least two ticks, at 1, 2 and 5 times a power of ten: whole decades would leave the plot empty.
fn within_decades(least: f64, most: f64) -> Vec<(f64, String)> {
    let decades = least.floor() as i32..=most.floor() as i32 + 1;
    let all: Vec<f64> = decades
        .flat_map(|decade| [1f64, 2.0, 5.0].map(|it| f64::from(decade) + it.log10()))
        .collect();
    let first = all.partition_point(|&at| at <= least) - 1;
    let last = all.partition_point(|&at| at < most).max(first + 1);
    all[first..=last]
        .iter()
        .map(|&at| (at, plain_label(at)))
        .collect()
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let share = (value - self.range.start) / (self.range.end - self.range.start);
        from + (share * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            Vec::new()
        } else {
            self.ticks.iter().map(|it| it.0).collect()
        }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks
            .iter()
            .find(|tick| tick.0 == *value)
            .map(|tick| tick.1.clone())
            .unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis) -> String {
        axis.ticks
            .into_iter()
            .map(|tick| tick.1)
            .collect::<Vec<_>>()
            .join(" ")
    }

    #[test]
    fn ticks_are_round_at_every_scale() {
        let logarithmic = |values: &[f64]| {
            labels(Axis::logarithmic(
                &values.iter().map(|it| it.log10()).collect::<Vec<_>>(),
            ))
        };
        assert_eq!(logarithmic(&[9.0, 41.0]), "5 10 20 50");
        assert_eq!(logarithmic(&[1.0, 1.0]), "1 2");
        assert_eq!(
            logarithmic(&[0.009, 1200.0]),
            "0.001 0.01 0.1 1 10 100 1,000 10,000"
        );
        assert_eq!(
            labels(Axis::logarithmic(&[0.3, 1204.0]))
                .split(' ')
                .next_back(),
            Some("10¹⁴⁰⁰")
        );
        assert_eq!(labels(Axis::linear(&[2.0, 5.0])), "2 3 4 5");
        assert_eq!(
            labels(Axis::linear(&[0.1, 0.4])),
            "0.1 0.15 0.2 0.25 0.3 0.35 0.4"
        );
    }
}
