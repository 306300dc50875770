//! Parses literals, and gives each its exact value without a gcd or a big number where it can.

use std::cmp::Ordering;

use num_integer::Integer;

use super::literal::{Form, Literal};
use super::power_of_ten;
use super::short::{Short, canonical_row};
use super::snap::{Snapped, snap};
use crate::error::Result;
use crate::formats::io::{Cursor, decode};
use crate::intern::{Map, Pool};
use crate::number::{Bounds, Entry, Int, Number, Repairs};

/// `numerator / (denominator * 10^places)`, not in lowest terms.
#[derive(Clone)]
pub(crate) struct Value {
    numerator: Int,
    denominator: Int,
    places: u32,
}

impl Value {
    pub(crate) fn number(&self) -> Number {
        Number::ratio(
            self.numerator.clone(),
            &self.denominator * &power_of_ten(self.places),
        )
    }

    /// How the value compares with a fraction whose denominator is positive.
    pub(super) fn compare(&self, numerator: &Int, denominator: &Int) -> Ordering {
        (&self.numerator * denominator)
            .cmp(&(numerator * &self.denominator * power_of_ten(self.places)))
    }

    /// Puts the ends of a row's intervals, lower and upper in turn, over one denominator.
    pub(crate) fn row(ends: &[Self]) -> Bounds {
        let (mut common, mut places) = (Int::ONE, 0);
        for end in ends {
            places = places.max(end.places);
            if end.denominator != Int::ONE && !Integer::is_multiple_of(&common, &end.denominator) {
                common = common.lcm(&end.denominator);
            }
        }

        let scale = |end: &Self| {
            &end.numerator * &power_of_ten(places - end.places) * (&common / &end.denominator)
        };
        let entries = ends.chunks_exact(2).map(|pair| Entry {
            lo: scale(&pair[0]),
            hi: scale(&pair[1]),
        });
        Bounds {
            entries: entries.collect(),
            unit: &common * &power_of_ten(places),
        }
    }
}

impl From<&Number> for Value {
    fn from(number: &Number) -> Self {
        Self {
            numerator: number.numerator().clone(),
            denominator: number.denominator().clone(),
            places: 0,
        }
    }
}

/// The numbers of one input.
pub(crate) struct NumberReader {
    /// Whether long decimals are taken as written.
    pub literal: bool,
    long: Pool<Number>,
    ends: Vec<[Short; 2]>,
    /// What each `$name` of a DRN file stands for, and whether that had brackets.
    placeholders: Map<Vec<u8>, ([Literal; 2], bool)>,
}

impl NumberReader {
    pub(crate) fn new(literal: bool) -> Self {
        Self {
            literal,
            long: Pool::default(),
            ends: Vec::new(),
            placeholders: Map::default(),
        }
    }

    /// Takes a line `$name : value`, after which `$name` may stand for that number or interval.
    pub(crate) fn define_placeholder(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let start = *cursor;
        cursor.expect("$")?;
        let name = cursor.until(|byte| byte == b':').to_vec();
        cursor.expect(":")?;
        let value = self.parse_interval(cursor)?;
        match self.placeholders.insert(name, value) {
            Some(_) => Err(start.error("this placeholder is defined twice")),
            None => Ok(()),
        }
    }

    #[cold]
    fn parse_placeholder(&self, cursor: &mut Cursor<'_>) -> Result<([Literal; 2], bool)> {
        let start = *cursor;
        cursor.expect("$")?;
        let known = self.placeholders.get(cursor.until(ends_number)).copied();
        known.ok_or_else(|| start.error("no `@placeholders` section defines this name"))
    }

    /// A decimal or a fraction.
    #[inline(always)]
    pub(crate) fn parse(&mut self, cursor: &mut Cursor<'_>) -> Result<Literal> {
        let text = cursor.rest();
        if let Some((literal, length)) = Literal::scan(text)
            && text.get(length).is_none_or(|&next| ends_number(next))
            && text[length..].trim_ascii_start().first() != Some(&b'/')
        {
            cursor.advance(length);
            return Ok(literal);
        }
        self.parse_unusual(cursor)
    }

    #[cold]
    fn parse_unusual(&mut self, cursor: &mut Cursor<'_>) -> Result<Literal> {
        let start = *cursor;
        if cursor.peek() == Some(b'$') {
            let ([lo, hi], _) = self.parse_placeholder(cursor)?;
            return if lo == hi {
                Ok(lo)
            } else {
                Err(start.error("an interval cannot be the end of another"))
            };
        }
        let part = |cursor: &mut Cursor<'_>| {
            decode(cursor.until(|b| ends_number(b) || b == b'/')).into_owned()
        };
        let mut text = part(cursor);
        if let Some((literal, _)) =
            Literal::scan(text.as_bytes()).filter(|s| s.1 == text.len() && cursor.is_comment())
        {
            return Ok(literal);
        }
        if !cursor.is_comment() && cursor.eat("/") {
            text = format!("{text}/{}", part(cursor));
        }
        let number = text
            .parse()
            .map_err(|_| start.expected("a number such as 0.97, 1.0e-6 or 97/100"))?;
        Ok(self.exact(number))
    }

    /// `[lo, hi]` or a single number for both, and whether it had brackets.
    #[inline(always)]
    pub(crate) fn parse_interval(
        &mut self,
        cursor: &mut Cursor<'_>,
    ) -> Result<([Literal; 2], bool)> {
        if !cursor.eat("[") {
            if cursor.peek() == Some(b'$') {
                return self.parse_placeholder(cursor);
            }
            let point = self.parse(cursor)?;
            return Ok(([point; 2], false));
        }
        let lo = self.parse(cursor)?;
        let comma = cursor.rest();
        cursor.expect(",")?;
        let hi = self.parse(cursor)?;
        if cursor.eat("]") {
            Ok(([lo, hi], true))
        } else if matches!(cursor.peek(), Some(b',' | b';'))
            && matches!(comma, [_, b'0'..=b'9', ..])
        {
            Err(cursor.decimal_comma())
        } else {
            Err(cursor.expected("`]`"))
        }
    }

    /// The literal for a number that is never taken as rounded.
    pub(crate) fn exact(&mut self, number: Number) -> Literal {
        Literal::new(Form::Pooled(self.long.intern(number)), false)
    }

    /// The number that `literal` stands for. A difference from its spelling is added to `repairs`.
    pub(crate) fn value(&self, literal: Literal, repairs: &mut Repairs) -> Value {
        let mut value = match (self.magnitude(literal, repairs), literal.form()) {
            (
                Some(Short {
                    numerator,
                    denominator,
                    places,
                }),
                _,
            ) => Value {
                numerator: numerator.into(),
                denominator: denominator.into(),
                places,
            },
            (None, Form::Pooled(index)) => self.long.get(index).into(),
            (None, Form::Double(huge)) => (&Number::from_f64(huge).unwrap_or(Number::ZERO)).into(),
            (None, _) => unreachable!("decimals and fractions are short"),
        };
        if literal.is_negative() {
            value.numerator = -&value.numerator;
        }
        value
    }

    /// The number that `literal` spells, for a message.
    pub(crate) fn as_written(&mut self, literal: Literal) -> Number {
        let usual = std::mem::replace(&mut self.literal, true);
        let number = self.value(literal, &mut Repairs::default()).number();
        self.literal = usual;
        number
    }

    /// The probability of a branch, unless its interval has a width.
    pub(crate) fn point(&self, ends: [Literal; 2]) -> Option<Number> {
        let [lo, hi] = ends.map(|end| self.value(end, &mut Repairs::default()).number());
        (lo == hi).then_some(lo)
    }

    /// As [`Self::value`] without the sign, if that fits machine words.
    #[inline(always)]
    fn magnitude(&self, mut literal: Literal, repairs: &mut Repairs) -> Option<Short> {
        // A double counts as its shortest decimal, so that binary and text exports agree.
        if let Form::Double(double) = literal.form() {
            literal = Literal::shortest(double)?;
        }
        match literal.form() {
            Form::Decimal { digits, places } => {
                match if self.literal {
                    None
                } else {
                    snap(digits, places)
                } {
                    Some(Snapped {
                        numerator,
                        denominator,
                        places,
                        change,
                    }) => {
                        repairs.add(&Repairs {
                            values: 1,
                            largest: change,
                        });
                        Some(Short {
                            numerator,
                            denominator,
                            places,
                        })
                    }
                    None => Some(Short {
                        numerator: digits,
                        denominator: 1,
                        places,
                    }),
                }
            }
            Form::Fraction {
                numerator,
                denominator,
            } => Some(Short {
                numerator,
                denominator,
                places: 0,
            }),
            Form::Double(_) | Form::Pooled(_) => None,
        }
    }

    /// The canonical bounds of a row that has short numbers and nothing wrong with it.
    pub(crate) fn usual_row(
        &mut self,
        row: impl Iterator<Item = [Literal; 2]>,
    ) -> Option<(Bounds, Repairs)> {
        let mut repairs = Repairs::default();
        self.ends.clear();
        for [lo, hi] in row {
            if lo.is_negative() || hi.is_negative() {
                return None;
            }
            let lower = self.magnitude(lo, &mut repairs)?;
            let upper = if lo == hi {
                lower
            } else {
                self.magnitude(hi, &mut repairs)?
            };
            self.ends.push([lower, upper]);
        }
        Some((canonical_row(&self.ends)?, repairs))
    }

    /// A reward, which some tools spell as an interval of width zero.
    pub(crate) fn reward(
        &self,
        [lo, hi]: [Literal; 2],
        repairs: &mut Repairs,
    ) -> Result<Number, String> {
        let reward = self.value(lo, repairs).number();
        if lo != hi {
            let upper = self.value(hi, repairs).number();
            if upper != reward {
                let (lo, hi) = (reward.spelled(), upper.spelled());
                return Err(format!(
                    "interval rewards are not supported, and [{lo}, {hi}] is one"
                ));
            }
        }
        Ok(reward)
    }
}

#[inline]
fn ends_number(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b',' | b']' | b';')
}
