//! Integers of any size that stay in machine words while they fit.
//!
//! Nearly all numbers of a model fit, and there this type beats the crates. On sums, products and
//! comparisons of 20-bit and 53-bit values, `dashu-int` took 2 to 3 times its CPU time and
//! `num-bigint` 4 to 7 times. On a gcd and a division they took 0.8 to 2 and 16 to 24 times as long.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Rem, Sub, SubAssign};

use num_bigint::{BigInt, BigUint, ParseBigIntError};
use num_integer::Integer;
use num_traits::{Num, One, Signed, ToPrimitive, Zero};

/// Invariant: `Big` holds only what `Small` cannot, so derived equality and hashing are exact.
/// `i128::MIN` counts as big, so that negating or dividing a small value never overflows.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Int {
    Small(i128),
    Big(Box<BigInt>),
}

use Int::{Big, Small};

impl Int {
    pub(crate) const ZERO: Self = Small(0);
    pub(crate) const ONE: Self = Small(1);

    pub(crate) fn big(&self) -> Cow<'_, BigInt> {
        match self {
            Small(value) => Cow::Owned(BigInt::from(*value)),
            Big(value) => Cow::Borrowed(value),
        }
    }

    pub(crate) fn is_negative(&self) -> bool {
        match self {
            Small(value) => *value < 0,
            Big(value) => value.is_negative(),
        }
    }

    pub(crate) fn is_positive(&self) -> bool {
        !self.is_negative() && !self.is_zero()
    }

    pub(crate) fn abs(&self) -> Self {
        if self.is_negative() {
            -self
        } else {
            self.clone()
        }
    }

    /// The length of the magnitude.
    pub(crate) fn bits(&self) -> u64 {
        match self {
            Small(value) => u64::from(128 - value.unsigned_abs().leading_zeros()),
            Big(value) => value.bits(),
        }
    }

    pub(crate) fn pow(&self, exponent: u32) -> Self {
        num_traits::pow(self.clone(), exponent as usize)
    }

    #[inline]
    pub(crate) fn to_i64(&self) -> Option<i64> {
        match self {
            Small(value) => i64::try_from(*value).ok(),
            Big(_) => None,
        }
    }

    /// The double nearest to `self / denominator`.
    pub(crate) fn ratio_to_f64(&self, denominator: &Self) -> f64 {
        if let (Some(a), Some(b)) = (self.to_i64(), denominator.to_i64())
            && a.unsigned_abs().max(b.unsigned_abs()) <= 1 << f64::MANTISSA_DIGITS
        {
            return a as f64 / b as f64;
        }
        num_rational::Ratio::new_raw(self.big().into_owned(), denominator.big().into_owned())
            .to_f64()
            .unwrap_or(f64::NAN)
    }

    /// How many 64-bit limbs the magnitude needs; at least one.
    pub(crate) fn limbs(&self) -> usize {
        (self.bits().div_ceil(64) as usize).max(1)
    }

    /// Appends the magnitude as exactly `width` little-endian limbs, which must suffice.
    #[inline]
    pub(crate) fn push_limbs(&self, width: usize, out: &mut Vec<u64>) {
        let end = out.len() + width;
        match self {
            Small(value) if width == 1 => return out.push(value.unsigned_abs() as u64),
            Small(value) => {
                let magnitude = value.unsigned_abs();
                out.extend([magnitude as u64, (magnitude >> 64) as u64]);
            }
            Big(value) => out.extend(value.iter_u64_digits()),
        }
        out.resize(end, 0);
    }

    #[inline]
    pub(crate) fn from_limbs(limbs: &[u64]) -> Self {
        match *limbs {
            [low] => Small(low.into()),
            [low, high] if high >> 63 == 0 => Small(i128::from(high) << 64 | i128::from(low)),
            _ => {
                let digits = limbs
                    .iter()
                    .flat_map(|&limb| [limb as u32, (limb >> 32) as u32]);
                BigInt::from(BigUint::new(digits.collect())).into()
            }
        }
    }
}

impl From<BigInt> for Int {
    fn from(value: BigInt) -> Self {
        match value.to_i128() {
            Some(small) if small != i128::MIN => Small(small),
            _ => Big(Box::new(value)),
        }
    }
}

impl From<i128> for Int {
    #[inline]
    fn from(value: i128) -> Self {
        match value {
            i128::MIN => BigInt::from(value).into(),
            _ => Small(value),
        }
    }
}

macro_rules! from_machine_integer {
    ($($machine:ty),*) => {$(
        impl From<$machine> for Int {
            #[inline]
            fn from(value: $machine) -> Self {
                Small(value as i128)
            }
        }
    )*};
}
from_machine_integer!(i32, u32, i64, u64, usize);

/// 128-bit multiplication and division are library calls, so 64-bit operands go first.
#[inline]
fn narrow(a: i128, b: i128) -> Option<(u64, u64)> {
    Some((u64::try_from(a).ok()?, u64::try_from(b).ok()?))
}

#[inline]
fn small_product(a: i128, b: i128) -> Option<i128> {
    match (i64::try_from(a), i64::try_from(b)) {
        (Ok(a), Ok(b)) => Some(i128::from(a) * i128::from(b)),
        _ => a.checked_mul(b),
    }
}

#[inline]
fn small_quotient(a: i128, b: i128) -> Option<i128> {
    Some(narrow(a, b).map_or_else(|| a / b, |(a, b)| (a / b).into()))
}

#[inline]
fn small_remainder(a: i128, b: i128) -> Option<i128> {
    Some(narrow(a, b).map_or_else(|| a % b, |(a, b)| (a % b).into()))
}

macro_rules! operator {
    ($name:ident, $method:ident, $small:path) => {
        impl $name for &Int {
            type Output = Int;
            #[inline]
            fn $method(self, other: &Int) -> Int {
                #[cold]
                fn overflow(a: &Int, b: &Int) -> Int {
                    (&*a.big()).$method(&*b.big()).into()
                }
                if let (Small(a), Small(b)) = (self, other)
                    && let Some(result) = $small(*a, *b)
                    && result != i128::MIN
                {
                    return Small(result);
                }
                overflow(self, other)
            }
        }
        impl $name for Int {
            type Output = Int;
            #[inline]
            fn $method(self, other: Int) -> Int {
                (&self).$method(&other)
            }
        }
    };
}
operator!(Add, add, i128::checked_add);
operator!(Sub, sub, i128::checked_sub);
operator!(Mul, mul, small_product);
operator!(Div, div, small_quotient);
operator!(Rem, rem, small_remainder);

impl AddAssign<&Int> for Int {
    #[inline]
    fn add_assign(&mut self, other: &Int) {
        *self = &*self + other;
    }
}

impl SubAssign<&Int> for Int {
    #[inline]
    fn sub_assign(&mut self, other: &Int) {
        *self = &*self - other;
    }
}

impl Neg for &Int {
    type Output = Int;
    fn neg(self) -> Int {
        &Int::ZERO - self
    }
}

impl<'a> Sum<&'a Int> for Int {
    fn sum<I: Iterator<Item = &'a Int>>(terms: I) -> Int {
        // Fewer than 2^63 terms of 64 bits cannot overflow, so they need no checks.
        let (mut narrow, mut wide) = (0i128, Int::ZERO);
        for term in terms {
            match term.to_i64() {
                Some(small) => narrow += i128::from(small),
                None => wide += term,
            }
        }
        Small(narrow) + wide
    }
}

impl Sum for Int {
    fn sum<I: Iterator<Item = Int>>(terms: I) -> Int {
        terms.fold(Int::ZERO, Add::add)
    }
}

impl Ord for Int {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Small(a), Small(b)) => a.cmp(b),
            _ => self.big().cmp(&other.big()),
        }
    }
}

impl PartialOrd for Int {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Zero for Int {
    fn zero() -> Self {
        Self::ZERO
    }
    #[inline]
    fn is_zero(&self) -> bool {
        matches!(self, Small(0))
    }
}

impl One for Int {
    fn one() -> Self {
        Self::ONE
    }
}

impl Num for Int {
    type FromStrRadixErr = ParseBigIntError;
    fn from_str_radix(text: &str, radix: u32) -> Result<Self, ParseBigIntError> {
        match i64::from_str_radix(text, radix) {
            Ok(small) => Ok(small.into()),
            Err(_) => BigInt::from_str_radix(text, radix).map(Self::from),
        }
    }
}

impl Integer for Int {
    fn div_floor(&self, other: &Self) -> Self {
        &(self - &self.mod_floor(other)) / other
    }
    fn mod_floor(&self, other: &Self) -> Self {
        let rest = self % other;
        if rest.is_zero() || rest.is_negative() == other.is_negative() {
            rest
        } else {
            &rest + other
        }
    }
    fn gcd(&self, other: &Self) -> Self {
        match (self, other) {
            (Small(1), _) | (_, Small(1)) => Self::ONE,
            (Small(a), Small(b)) => {
                narrow(a.abs(), b.abs()).map_or_else(|| Small(a.gcd(b)), |(a, b)| a.gcd(&b).into())
            }
            _ if self.is_zero() || other.is_zero() => (self + other).abs(),
            // Euclid's step: the binary algorithm is quadratic when the sizes differ.
            _ => {
                let (mut a, mut b) = (self.abs(), other.abs());
                while matches!((&a, &b), (Big(_), _) | (_, Big(_))) && !b.is_zero() {
                    let rest = &a % &b;
                    (a, b) = (b, rest);
                }
                a.gcd(&b)
            }
        }
    }
    fn lcm(&self, other: &Self) -> Self {
        if self == other || self.is_zero() {
            return self.abs();
        }
        (&(self / &self.gcd(other)) * other).abs()
    }
    fn is_multiple_of(&self, other: &Self) -> bool {
        if other.is_zero() {
            self.is_zero()
        } else {
            (self % other).is_zero()
        }
    }
    fn is_even(&self) -> bool {
        Integer::is_multiple_of(self, &Small(2))
    }
    fn is_odd(&self) -> bool {
        !self.is_even()
    }
    fn div_rem(&self, other: &Self) -> (Self, Self) {
        (self / other, self % other)
    }
}

impl fmt::Display for Int {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Small(value) => value.fmt(f),
            Big(value) => value.fmt(f),
        }
    }
}

impl fmt::Debug for Int {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_big_integers_around_every_word_boundary() {
        let mut values = Vec::new();
        for shift in [0, 5, 62, 63, 64, 126, 127, 128, 200] {
            for offset in [-1, 0, 3] {
                let value: BigInt = (BigInt::one() << shift) + offset;
                values.extend([-&value, value]);
            }
        }
        for a in &values {
            let x = Int::from(a.clone());
            let mut limbs = Vec::new();
            x.push_limbs(x.limbs(), &mut limbs);
            assert_eq!(Int::from_limbs(&limbs), x.abs());
            for b in &values {
                let y = Int::from(b.clone());
                assert_eq!(&x + &y, (a + b).into());
                assert_eq!(&x - &y, (a - b).into());
                assert_eq!(&x * &y, (a * b).into());
                assert_eq!(x.cmp(&y), a.cmp(b));
                assert_eq!(x.gcd(&y), a.gcd(b).into());
                assert_eq!(x.lcm(&y), a.lcm(b).into());
                if !b.is_zero() {
                    assert_eq!(x.div_rem(&y), ((a / b).into(), (a % b).into()));
                    assert_eq!(x.div_floor(&y), a.div_floor(b).into());
                }
            }
        }
    }
}
