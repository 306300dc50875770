//! How much of a row's miss the rounding of its decimals explains.
//!
//! An exporter prints a fixed number of places or of significant digits, and may drop trailing
//! zeros. So the longest decimals of a row tell the precision of all: beside `0.99996`, the
//! number `0.0001` stands for `0.00010`.

use super::literal::{Form, Literal};
use super::power_of_ten;
use crate::number::{Int, Number};

/// Shorter decimals are what people type, and a miss among them is a mistake.
const FEWEST_PLACES: u32 = 4;

/// Half a unit of the last place of each decimal among `ends`, summed.
pub(crate) fn rounding_error(ends: impl Iterator<Item = Literal>) -> Number {
    let decimals: Vec<Shape> = ends.filter_map(Shape::of).collect();
    let most_places = decimals.iter().map(|shape| shape.places).max().unwrap_or(0);
    let most_digits = decimals.iter().map(|shape| shape.digits).max().unwrap_or(0);
    let last_places = decimals.iter().filter_map(|shape| {
        let by_digits = shape.places + most_digits - shape.digits;
        [by_digits, most_places]
            .into_iter()
            .filter(|&places| places >= FEWEST_PLACES)
            .min()
    });
    let half_unit = |places| Number::ratio(Int::from(5), power_of_ten(places + 1));
    last_places.fold(Number::ZERO, |sum, places| &sum + &half_unit(places))
}

/// The significant digits and the places of a decimal that is not zero.
struct Shape {
    digits: u32,
    places: u32,
}

impl Shape {
    fn of(literal: Literal) -> Option<Self> {
        match literal.form() {
            Form::Decimal { digits, places } => Some(Self {
                digits: digits.checked_ilog10()? + 1,
                places,
            }),
            Form::Double(double) => Self::of(Literal::shortest(double)?),
            Form::Fraction { .. } | Form::Pooled(_) => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_decimals_tell_the_precision_of_the_row() {
        for (row, error) in [
            ("0.33333 0.33333 0.33333", "1.5e-5"),
            ("0.99996 0.0001", "1e-5"),
            ("0.5 0.3333 0", "1e-4"),
            ("0.9877 0.01236", "5.5e-5"),
            ("0.333 0.333 1/3", "0"),
            ("0.5 1e-12", "1e-12"),
        ] {
            let ends = row
                .split(' ')
                .map(|text| Literal::scan(text.as_bytes()).unwrap().0);
            assert_eq!(rounding_error(ends), error.parse().unwrap(), "{row}");
        }
    }
}
