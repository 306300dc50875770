//! Collects the values of variables whose ranges are known only at the end.

use super::io::push_integer;
use crate::error::Result;
use crate::id::StateId;
use crate::model::{Layout, Variable, VariableId};
use crate::system::{Buffer, Context};

/// One valuation after another, at about a byte for each value.
pub(super) struct Valuations {
    /// A variable that stays without a name is left out in the end.
    pub variables: Vec<Variable>,
    /// Zigzag varints.
    bytes: Buffer<u8>,
    row: Vec<u8>,
    count: usize,
}

impl Valuations {
    pub(super) fn new(context: &Context) -> Self {
        Self {
            variables: Vec::new(),
            bytes: Buffer::new(context.memory()),
            row: Vec::new(),
            count: 0,
        }
    }

    /// Variables are declared before the first valuation ends.
    pub(super) fn declare(&mut self, name: String, boolean: bool) {
        self.variables.push(Variable {
            name,
            low: i64::MAX,
            high: i64::MIN,
            boolean,
        });
    }

    /// The number of valuations ended so far.
    pub(super) fn len(&self) -> usize {
        self.count
    }

    /// Each valuation gives every variable a value, in order.
    #[inline]
    pub(super) fn push(&mut self, position: usize, value: i64) {
        let variable = &mut self.variables[position];
        (variable.low, variable.high) = (variable.low.min(value), variable.high.max(value));
        let mut code = (value << 1 ^ value >> 63) as u64;
        while code >= 0x80 {
            self.row.push(code as u8 | 0x80);
            code >>= 7;
        }
        self.row.push(code as u8);
    }

    #[inline]
    pub(super) fn end(&mut self) -> Result<()> {
        self.count += 1;
        self.bytes.extend_from_slice(&self.row)?;
        self.row.clear();
        Ok(())
    }

    /// Packs the valuations, of which there is at least one; `owner` permutes their positions.
    pub(super) fn pack(
        self,
        owner: impl Fn(usize) -> StateId,
        packed: &mut Buffer<u64>,
    ) -> Result<Layout> {
        let mut named = Vec::new();
        let place = |mut variable: Variable| {
            if variable.boolean {
                (variable.low, variable.high) = (0, 1);
            }
            (!variable.name.is_empty()).then(|| {
                named.push(variable);
                VariableId::at(named.len() - 1)
            })
        };
        let ids: Vec<Option<VariableId>> = self.variables.into_iter().map(place).collect();
        let layout = Layout::new(named);
        let width = layout.width();
        packed.resize(self.count * width)?;
        let mut bytes = self.bytes.iter();
        for position in 0..self.count {
            let state = &mut packed[owner(position).index() * width..][..width];
            for id in &ids {
                let (mut code, mut shift) = (0, 0);
                for &byte in bytes.by_ref() {
                    code |= u64::from(byte & 0x7f) << shift;
                    shift += 7;
                    if byte < 0x80 {
                        break;
                    }
                }
                if let Some(id) = *id {
                    layout.set(state, id, (code >> 1) as i64 ^ -((code & 1) as i64));
                }
            }
        }
        Ok(layout)
    }
}

/// The integer or truth value that `text` starts with, whether it is the latter, and the rest.
#[inline]
pub(super) fn scan_value(text: &[u8]) -> Option<(i64, bool, &[u8])> {
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    let (mut size, mut length) = (0u64, 0);
    while let Some(digit @ 0..=9) = unsigned.get(length).map(|byte| byte.wrapping_sub(b'0')) {
        size = size.checked_mul(10)?.checked_add(digit.into())?;
        length += 1;
    }
    if length == 0 {
        let truth = |word: &[u8], value| {
            let (start, rest) = text.split_at_checked(word.len())?;
            start
                .eq_ignore_ascii_case(word)
                .then_some((value, true, rest))
        };
        return truth(b"true", 1).or_else(|| truth(b"false", 0));
    }
    let value = if unsigned.len() < text.len() {
        0i64.checked_sub_unsigned(size)?
    } else {
        size.try_into().ok()?
    };
    Some((value, false, &unsigned[length..]))
}

/// Appends the value as the PRISM language writes it.
#[inline]
pub(super) fn push_value(text: &mut Vec<u8>, variable: &Variable, value: i64) {
    match (variable.boolean, value) {
        (true, 0) => text.extend_from_slice(b"false"),
        (true, _) => text.extend_from_slice(b"true"),
        (false, _) => push_integer(text, value),
    }
}
