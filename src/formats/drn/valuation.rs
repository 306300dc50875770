//! The comments `//[x=1 & b=true]` that give a state's variables.
//!
//! Storm writes a Boolean as `!b` when false, and as `b` or as nothing at all when true.

use crate::formats::io::decode;
use crate::formats::valuations::{Valuations, scan_value};

/// Adds the values in `text`, which follows the `[`; `None` if it does not fit the earlier ones.
#[inline]
pub(super) fn parse(text: &[u8], valuations: &mut Valuations) -> Option<()> {
    let mut rest = text.trim_ascii_end().strip_suffix(b"]")?;
    for position in 0.. {
        rest = rest.trim_ascii_start();
        let value;
        (value, rest) = match usual_item(rest, position, valuations) {
            Some(found) => found,
            None => any_item(rest, position, valuations)?,
        };
        valuations.push(position, value);
        match rest.trim_ascii_start() {
            [b'&', more @ ..] => rest = more,
            end => {
                return (end.is_empty() && position + 1 == valuations.variables.len())
                    .then_some(());
            }
        }
    }
    None
}

/// `name=value` for the expected variable.
#[inline]
fn usual_item<'a>(text: &'a [u8], position: usize, known: &Valuations) -> Option<(i64, &'a [u8])> {
    let variable = known.variables.get(position)?;
    let (name, rest) = text.split_at_checked(variable.name.len())?;
    // Names are too short for a call of `memcmp` to pay.
    if !name
        .iter()
        .zip(variable.name.as_bytes())
        .all(|(a, b)| a == b)
    {
        return None;
    }
    let (value, boolean, rest) = scan_value(rest.strip_prefix(b"=")?)?;
    (boolean == variable.boolean).then_some((value, rest))
}

fn any_item<'a>(
    text: &'a [u8],
    position: usize,
    known: &mut Valuations,
) -> Option<(i64, &'a [u8])> {
    let (item, rest) = text.split_at(
        text.iter()
            .position(|&byte| byte == b'&')
            .unwrap_or(text.len()),
    );
    let (name, value, boolean) = match item.iter().position(|&byte| byte == b'=') {
        Some(sign) => {
            let (value, boolean, _) =
                scan_value(item[sign + 1..].trim_ascii()).filter(|v| v.2.is_empty())?;
            (&item[..sign], value, boolean)
        }
        None => item
            .strip_prefix(b"!")
            .map_or((item, 1, true), |name| (name, 0, true)),
    };
    let name = decode(name.trim_ascii());
    if known.len() == 0 {
        known.declare(String::new(), boolean);
    }
    if !name.is_empty() && known.variables.get(position)?.name != name {
        if !known.variables[position].name.is_empty()
            || known.variables.iter().any(|v| v.name == name)
        {
            return None;
        }
        known.variables[position].name = name.into_owned();
    }
    (known.variables.get(position)?.boolean == boolean).then_some((value, rest))
}
