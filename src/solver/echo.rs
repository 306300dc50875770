//! Proposes one bound from the other, where sweeps have found the value from one side only.
//!
//! A tiny probability is soon approached from below, while the bound from above has all the way
//! from 1 to come down. So the proposal starts just beyond the side that has settled, and is swept
//! with a toll on every step until a plain step would tighten it.

use super::game::Game;
use super::meter::Meter;
use super::rounding::{Side, TINY};

/// The toll as a share of the precision. Half of that is the head start, and the rest lasts for a
/// play of a thousand steps.
const TOLL: f64 = 1.0 / 2048.0;

/// The greatest shares by which the last two sweeps moved some values on one side.
pub(super) struct Drift {
    values: Vec<f64>,
    shares: [f64; 2],
}

impl Drift {
    pub(super) fn new(count: usize) -> Self {
        Self {
            values: vec![f64::INFINITY; count],
            shares: [f64::INFINITY; 2],
        }
    }

    pub(super) fn observe(&mut self, values: impl Iterator<Item = f64>) {
        let mut most = 0.0;
        for (old, new) in self.values.iter_mut().zip(values) {
            // A value that is still 0 or infinite has not begun to settle.
            let share = (new - std::mem::replace(old, new)).abs() / new;
            most = f64::max(most, if share.is_nan() { f64::INFINITY } else { share });
        }
        self.shares = [self.shares[1], most];
    }

    /// Values that creep have small steps too, but those do not halve.
    pub(super) fn has_settled(&self, precision: f64) -> bool {
        let [before, last] = self.shares;
        last <= precision / 16.0 && 2.0 * last <= before
    }
}

/// Moves `values` outward on `side`, until they look like a bound. Terminals keep their values.
pub(super) fn propose(
    game: &Game,
    values: &mut [f64],
    (side, precision): (Side, f64),
    meter: &mut Meter,
) -> Option<()> {
    let outward = side.outward();
    for state in game.playing() {
        values[state.index()] *= 1.0 + outward * precision / 2.0;
    }
    loop {
        meter.spend(game.words.len() as u64)?;
        let mut is_bound = true;
        for state in game.playing() {
            let (value, _) = game.step(state, values, side);
            let toll = TOLL * precision * value + 16.0 * TINY;
            let new = (value + outward * toll).max(0.0);
            // What moves outward after a predecessor has read it must not eat up that one's toll.
            is_bound &= outward * (new - values[state.index()]) <= toll / 2.0;
            values[state.index()] = new;
        }
        if is_bound {
            return Some(());
        }
    }
}
