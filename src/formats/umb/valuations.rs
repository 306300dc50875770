//! The bit-packed valuations of a UMB file, first variable in the lowest bits.

use super::VALUATIONS;
use super::archive::Archive;
use super::index::{Class, Field, Type, Valuation};
use crate::error::Result;
use crate::formats::valuations::Valuations;
use crate::id::StateId;
use crate::model::{Layout, StoreWriter, Variable};
use crate::system::Context;

/// Where one variable lies.
struct Place {
    start: usize,
    bits: u32,
    signed: bool,
    offset: i64,
}

impl Place {
    #[inline]
    fn get(&self, state: &[u8]) -> Option<i64> {
        let bytes = &state[self.start / 8..(self.start + self.bits as usize).div_ceil(8)];
        let word = bytes
            .iter()
            .rev()
            .fold(0u128, |word, &byte| word << 8 | u128::from(byte))
            >> (self.start % 8);
        let high = word.unbounded_shl(128 - self.bits);
        let value = if self.signed {
            (high as i128).unbounded_shr(128 - self.bits)
        } else {
            high.unbounded_shr(128 - self.bits) as i128
        };
        i64::try_from(value + i128::from(self.offset)).ok()
    }
}

/// Declares the variables and gives their places and the bytes per state, if a model can hold them.
fn places(described: &Valuation, valuations: &mut Valuations) -> Option<(Vec<Place>, usize)> {
    let [class] = &described.classes[..] else {
        return None;
    };
    let (mut places, mut start) = (Vec::new(), 0);
    for field in &class.variables {
        if let Some(padding) = field.padding {
            start += padding as usize;
            continue;
        }
        let (name, values) = (field.name.clone()?, field.values.as_ref()?);
        let boolean = values.name == "bool";
        let bits = values.size.unwrap_or(if boolean { 1 } else { 64 });
        let integer = ["int", "uint"].contains(&&values.name[..]);
        let repeated = valuations.variables.iter().any(|other| other.name == name);
        if !(boolean || integer) || bits > 64 || field.is_optional == Some(true) || repeated {
            return None;
        }
        places.push(Place {
            start,
            bits,
            signed: values.name == "int",
            offset: field.offset.unwrap_or(0),
        });
        valuations.declare(name, boolean);
        start += bits as usize;
    }
    Some((places, start.div_ceil(8)))
}

/// Fills the valuations of all stored states; `None` if a model cannot hold them.
pub(super) fn read(
    archive: &Archive<'_>,
    described: &Valuation,
    store: &mut StoreWriter,
    context: &Context,
) -> Result<Option<Layout>> {
    let mut valuations = Valuations::new(context);
    let Some((places, width)) = places(described, &mut valuations) else {
        return Ok(None);
    };
    if places.is_empty() || width == 0 {
        return Ok(Some(Layout::default()));
    }
    for state in archive
        .required(VALUATIONS, store.state_count() as u64, width)?
        .chunks_exact(width)
    {
        for (position, place) in places.iter().enumerate() {
            let Some(value) = place.get(state) else {
                return Ok(None);
            };
            valuations.push(
                position,
                if valuations.variables[position].boolean {
                    (value != 0).into()
                } else {
                    value
                },
            );
        }
        valuations.end()?;
    }
    valuations
        .pack(StateId::at, &mut store.valuations)
        .map(Some)
}

/// No offset is used, because not every reader applies one.
fn stored_type(variable: &Variable) -> (&'static str, u32) {
    let length = |value: i64| i64::BITS - value.max(!value).leading_zeros();
    match variable {
        Variable { boolean: true, .. } => ("bool", 1),
        Variable { low: 0.., high, .. } => ("uint", length(*high).max(1)),
        Variable { low, high, .. } => ("int", 1 + length(*low).max(length(*high))),
    }
}

/// Packs the valuations of one layout.
pub(super) struct Packer<'a> {
    layout: &'a Layout,
    bits: Vec<u32>,
}

impl<'a> Packer<'a> {
    pub(super) fn new(layout: &'a Layout) -> Self {
        Self {
            layout,
            bits: layout
                .variables()
                .iter()
                .map(|variable| stored_type(variable).1)
                .collect(),
        }
    }

    /// Bytes per state.
    pub(super) fn width(&self) -> u32 {
        self.bits.iter().sum::<u32>().div_ceil(8)
    }

    pub(super) fn describe(&self) -> Valuation {
        let field = |variable: &Variable| {
            let (name, bits) = stored_type(variable);
            Field {
                name: Some(variable.name.clone()),
                values: Some(Type::new(name, bits)),
                ..Field::default()
            }
        };
        let mut variables: Vec<Field> = self.layout.variables().iter().map(field).collect();
        let padding = 8 * self.width() - self.bits.iter().sum::<u32>();
        variables.extend((padding > 0).then(|| Field {
            padding: Some(padding),
            ..Field::default()
        }));
        Valuation {
            unique: false,
            classes: vec![Class { variables }],
        }
    }

    pub(super) fn push(&self, state: &[u64], out: &mut Vec<u8>) {
        let (mut pending, mut filled) = (0u128, 0);
        for ((_, value), &bits) in self.layout.values(state).zip(&self.bits) {
            pending |= u128::from(value as u64 & u64::MAX >> (64 - bits)) << filled;
            filled += bits;
            while filled >= 8 {
                out.push(pending as u8);
                (pending, filled) = (pending >> 8, filled - 8);
            }
        }
        out.extend((filled > 0).then_some(pending as u8));
    }
}
