//! Recognises a long decimal as a simple number plus rounding noise.
//!
//! The answer depends on the digits alone, so equal texts stay equal. A number counts as simple
//! only if arbitrary digits would come that close to one less than once in a thousand times.

use super::POWERS_OF_TEN;

/// Storm prints ten digits and drops trailing zeros. Shorter decimals are meant as written.
const FEWEST_DIGITS: u32 = 9;
const FEWEST_PLACES: u32 = 6;
/// From here on, the error of arithmetic in doubles shows in the digits.
const DOUBLE_DIGITS: u32 = 15;
/// The most that a double needs.
const MOST_DIGITS: u32 = 17;
/// The bound on the width of the noise times the square of a denominator.
const COINCIDENCE: f64 = 1e-3;
/// The powers of ten, nearly.
static SCALES: [f64; 300] = {
    let (mut powers, mut index) = ([1.0; 300], 1);
    while index < powers.len() {
        powers[index] = 10.0 * powers[index - 1];
        index += 1;
    }
    powers
};

/// `numerator / (denominator * 10^places)`, at a distance of `change` from the decimal.
#[derive(Debug, PartialEq)]
pub(super) struct Snapped {
    pub numerator: u64,
    pub denominator: u64,
    pub places: u32,
    pub change: f64,
}

/// The simple number that `digits / 10^places` stands for, if it is a different one.
#[inline]
pub(super) fn snap(digits: u64, places: u32) -> Option<Snapped> {
    if digits < 10u64.pow(FEWEST_DIGITS - 1)
        || !(FEWEST_PLACES..SCALES.len() as u32).contains(&places)
    {
        return None;
    }
    snap_long(digits, places)
}

fn snap_long(digits: u64, places: u32) -> Option<Snapped> {
    let length = digits.ilog10() + 1;
    let scale = SCALES[places as usize];
    let value = digits as f64 / scale;
    // In units of the last place. `1 - p` has the absolute error of a number near 1.
    let arithmetic = 2.0
        * f64::EPSILON
        * if value < 1e-7 {
            2.0 * value
        } else {
            value.max(1.0)
        };
    let noise = if length < DOUBLE_DIGITS {
        0.5
    } else {
        (arithmetic * scale).max(0.5)
    };
    let snapped = shorter_decimal(digits, places, noise, scale)
        .or_else(|| simple_fraction(digits, places, noise, scale))?;
    // A lower bound that became 1 would leave nothing for the other successors.
    let certain = value <= 1.0 && length <= places && 1.0 - value <= 2.0 * noise / scale;
    (snapped.change > 0.0 && !certain && (length <= MOST_DIGITS || spells_double(digits, places)))
        .then_some(snapped)
}

fn shorter_decimal(digits: u64, places: u32, noise: f64, scale: f64) -> Option<Snapped> {
    if noise < 1.0 {
        return None;
    }
    let dropped = ((10.0 * noise / COINCIDENCE) as u64).ilog10() + 1;
    let grid = u64::try_from(POWERS_OF_TEN[dropped as usize]).ok()?;
    // A double finds the nearest multiple faster than a division does, and the distance is exact.
    let numerator = (digits as f64 / SCALES[dropped as usize] + 0.5) as i64 as u64;
    let distance = numerator.checked_mul(grid)?.abs_diff(digits) as f64;
    let places = places.checked_sub(dropped)?;
    (distance <= noise && numerator > 0).then(|| Snapped {
        numerator,
        denominator: 1,
        places,
        change: distance / scale,
    })
}

/// Doubles propose the fraction, and integers verify it.
///
/// A fraction this close is the last convergent of the continued fraction whose denominator is
/// within the limit. Rounding each term to the nearest integer gets there in fewer steps.
fn simple_fraction(digits: u64, places: u32, noise: f64, scale: f64) -> Option<Snapped> {
    /// Adding and subtracting this rounds a double to an integer.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    let (value, limit) = (
        digits as f64 / scale,
        (COINCIDENCE * scale / (2.0 * noise)).min(1e18),
    );
    let (mut rest, mut older, mut last) = (value, (0.0, 1.0), (1.0, 0.0));
    while rest.is_finite() {
        let term = rest + ROUNDER - ROUNDER;
        let (p, q) = (term * last.0 + older.0, term * last.1 + older.1);
        if q * q > limit {
            break;
        }
        (rest, older, last) = (1.0 / (rest - term), last, (p, q));
    }
    // Arbitrary digits nearly always miss by far more than the error of this test.
    if (value * last.1 - last.0).abs() * scale
        > last.1.abs() * (2.0 * noise + 1e-15 * digits as f64)
    {
        return None;
    }
    let (numerator, denominator) = (last.0.abs() as u64, last.1.abs() as u64);
    let scaled = (*POWERS_OF_TEN.get(places as usize)? as u128).checked_mul(numerator.into())?;
    let distance = (u128::from(digits) * u128::from(denominator)).abs_diff(scaled);
    let distance = u64::try_from(distance).ok()? as f64 / denominator as f64;
    (distance <= noise).then(|| Snapped {
        numerator,
        denominator,
        places: 0,
        change: distance / scale,
    })
}

/// Whether printing some double to this many places gives these digits, as `%.18e` does.
#[cold]
fn spells_double(digits: u64, places: u32) -> bool {
    let printed = |value: f64| format!("{value:.*}", places as usize).replace('.', "");
    format!("{digits}e-{places}")
        .parse()
        .is_ok_and(|value| printed(value).parse() == Ok(digits))
}

#[cfg(test)]
mod tests {
    use super::super::literal::{Form, Literal};
    use super::*;
    use crate::number::Number;

    fn snapped(text: &str) -> Option<Number> {
        let Form::Decimal { digits, places } = Literal::scan(text.as_bytes())?.0.form() else {
            return None;
        };
        let Snapped {
            numerator,
            denominator,
            places,
            ..
        } = snap(digits, places)?;
        format!("{numerator}/{denominator}e{places}").parse().ok()
    }

    #[test]
    fn exported_doubles_become_what_they_stood_for() {
        for (text, meant) in [
            ("0.3333333333", "1/3"),
            ("0.6666666667", "2/3"),
            ("0.3000000000000002", "0.3"),
            ("0.7999999999999999", "0.8"),
            ("1.0000000000287557e-06", "1e-6"),
            ("0.12345678000000001", "0.12345678"),
            ("3.0000000000000004e-25", "3e-25"),
            ("0.005126312336", "125/24384"),
            ("33.33333333", "100/3"),
            ("1.000000000000000056e-01", "0.1"),
        ] {
            assert_eq!(snapped(text), meant.parse().ok(), "{text}");
        }
    }

    #[test]
    fn near_misses_and_short_decimals_are_left_alone() {
        for text in [
            "0.333333",
            "0.2000000001",
            "0.9999999999",
            "0.200000000000001",
            "0.2000000000000000001",
        ] {
            assert_eq!(snapped(text), None, "{text}");
        }
        assert_eq!(snapped("1.2345678901234567e-20"), None);
    }

    #[test]
    fn every_small_fraction_is_recovered_and_arbitrary_digits_rarely_change() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut changed = 0;
        for _ in 0..20_000 {
            let denominator = random.u32(2..900);
            let numerator = random.u32(1..denominator);
            let exact: Number = format!("{numerator}/{denominator}").parse().unwrap();
            let text = format!("{:e}", exact.to_f64());
            assert_eq!(snapped(&text).or(text.parse().ok()), Some(exact));
            changed += usize::from(snapped(&format!("{:e}", random.f64())).is_some());
            changed += usize::from(snapped(&format!("{:.10}", random.f64())).is_some());
        }
        assert!(changed < 40, "{changed}");
    }
}
