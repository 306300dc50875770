//! Between the numbers in files, which may be rounded, and the exact ones of a model.

mod literal;
mod precision;
mod reader;
mod rounder;
mod short;
mod snap;

pub(super) use literal::Literal;
pub(super) use precision::rounding_error;
pub(super) use reader::{NumberReader, Value};

pub(super) use rounder::{Decimal, Rounder};

use crate::number::Int;

/// All that fit an `i128`.
const POWERS_OF_TEN: [i128; 39] = {
    let (mut powers, mut index) = ([1; 39], 1);
    while index < powers.len() {
        powers[index] = 10 * powers[index - 1];
        index += 1;
    }
    powers
};

#[inline]
fn power_of_ten(exponent: u32) -> Int {
    POWERS_OF_TEN
        .get(exponent as usize)
        .map_or_else(|| Int::from(10).pow(exponent), |&power| Int::Small(power))
}
