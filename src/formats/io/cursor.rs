//! Takes tokens from one line, and makes the errors that point into it.
//!
//! The scanners are always inlined: as calls, passing their results costs as much as their work.

use std::borrow::Cow;
use std::ops::Range;

use super::{Input, decode};
use crate::error::{Error, Place, Result};

/// A position in a line. Invariant: it is never on white space.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    input: &'a Input,
    number: u64,
    line: &'a [u8],
    rest: &'a [u8],
    /// The file ends in this line, with no line break.
    unterminated: bool,
}

impl<'a> Cursor<'a> {
    #[inline]
    pub(super) fn new(
        input: &'a Input,
        number: u64,
        line: &'a [u8],
        at: usize,
        unterminated: bool,
    ) -> Self {
        Self {
            input,
            number,
            line,
            rest: &line[at..],
            unterminated,
        }
    }

    /// The line's number, counted from 1.
    #[inline]
    pub(crate) fn number(&self) -> u64 {
        self.number
    }

    /// The whole line, white space included.
    pub(crate) fn line(&self) -> &'a [u8] {
        self.line
    }

    #[inline]
    pub(crate) fn rest(&self) -> &'a [u8] {
        self.rest
    }

    #[inline]
    pub(crate) fn peek(&self) -> Option<u8> {
        self.rest.first().copied()
    }

    #[inline]
    pub(crate) fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    /// Whether the rest is a comment, in the style of PRISM's exports or of its language.
    #[inline]
    pub(crate) fn is_comment(&self) -> bool {
        matches!(self.rest, [b'#', ..] | [b'/', b'/', ..])
    }

    /// Whether anything but a comment is left.
    #[inline]
    pub(crate) fn has_token(&self) -> bool {
        !self.is_done() && !self.is_comment()
    }

    /// Whether the file ends in this line, with no line break.
    pub(crate) fn ends_file(&self) -> bool {
        self.unterminated
    }

    /// Passes `count` bytes and the white space after them.
    #[inline(always)]
    pub(crate) fn advance(&mut self, count: usize) {
        self.rest = self.rest[count..].trim_ascii_start();
    }

    /// Passes `token` if it comes next.
    #[inline(always)]
    pub(crate) fn eat(&mut self, token: &str) -> bool {
        let found = self.rest.starts_with(token.as_bytes());
        if found {
            self.advance(token.len());
        }
        found
    }

    #[inline(always)]
    pub(crate) fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) {
            Ok(())
        } else {
            Err(self.missing(token))
        }
    }

    #[cold]
    fn missing(&self, token: &str) -> Error {
        self.expected(&format!("`{token}`"))
    }

    /// Only a comment may be left.
    #[inline]
    pub(crate) fn finish(&self) -> Result<()> {
        if self.has_token() {
            Err(self.expected("the end of the line"))
        } else {
            Ok(())
        }
    }

    /// The bytes up to white space or one for which `ends` holds; possibly none.
    #[inline]
    pub(crate) fn until(&mut self, ends: impl Fn(u8) -> bool) -> &'a [u8] {
        let length = self
            .rest
            .iter()
            .take_while(|&&b| !b.is_ascii_whitespace() && !ends(b))
            .count();
        let word = &self.rest[..length];
        self.advance(length);
        word
    }

    #[inline]
    pub(crate) fn word(&mut self) -> &'a [u8] {
        self.until(|_| false)
    }

    /// The cursor as it was before it took `word`.
    #[cold]
    pub(crate) fn back(&self, word: &[u8]) -> Self {
        let start = self.line[..self.offset()].trim_ascii_end().len() - word.len();
        Self {
            rest: &self.line[start..],
            ..*self
        }
    }

    /// The text of a name in this line, with a warning if its encoding has to be guessed.
    pub(crate) fn decode_name<'b>(&self, bytes: &'b [u8]) -> Cow<'b, str> {
        self.input.decode_name(self.number, bytes)
    }

    /// A word, or any text between double quotes.
    pub(crate) fn name(&mut self) -> Result<String> {
        let Some(inside) = self.rest.strip_prefix(b"\"") else {
            let word = self.word();
            return Ok(self.decode_name(word).into_owned());
        };
        let length =
            memchr::memchr(b'"', inside).ok_or_else(|| self.error("the quote is never closed"))?;
        self.advance(length + 2);
        Ok(self.decode_name(&inside[..length]).into_owned())
    }

    /// The whole number that comes next, and its length.
    #[inline(always)]
    fn scan_count(&self) -> Option<(u64, usize)> {
        let (mut value, mut length) = (0u64, 0);
        for &byte in self.rest {
            match byte {
                b'0'..=b'9' => value = value.wrapping_mul(10).wrapping_add((byte - b'0').into()),
                b' ' | b'\t' | b':' | b'=' => break,
                _ => return None,
            }
            length += 1;
        }
        (1..=19).contains(&length).then_some((value, length))
    }

    /// A whole number from 0, which is `what`.
    #[inline]
    pub(crate) fn count(&mut self, what: &str) -> Result<u64> {
        let (value, length) = self.scan_count().ok_or_else(|| self.expected(what))?;
        self.advance(length);
        Ok(value)
    }

    /// An index below `limit`; `what` is a noun such as "state".
    #[inline(always)]
    pub(crate) fn index(&mut self, what: &str, limit: u32) -> Result<u32> {
        match self.scan_count() {
            Some((index, length)) if index < limit.into() => {
                self.advance(length);
                Ok(index as u32)
            }
            _ => Err(self.bad_index(what, limit)),
        }
    }

    #[cold]
    fn bad_index(&self, what: &str, limit: u32) -> Error {
        match self.scan_count() {
            Some((index, _)) => self.error(format!(
                "there is no {what} {index}: the header declares {limit}, counted from 0"
            )),
            None => self.expected(&format!("an index for the {what}")),
        }
    }

    /// The next token is not `what`.
    #[cold]
    pub(crate) fn expected(&self, what: &str) -> Error {
        let before = self.line[..self.offset()].last();
        let found = decode({ *self }.word());
        if found.is_empty() && self.unterminated {
            self.error(format!(
                "the file is cut off: it ends where {what} should be"
            ))
        } else if found.is_empty() {
            self.error(format!("expected {what}, but the line ends"))
        } else if before.is_some_and(u8::is_ascii_digit)
            && matches!(self.rest, [b',', b'0'..=b'9', ..])
        {
            self.decimal_comma()
        } else {
            let shown = found[..found.floor_char_boundary(40)].replace(char::is_control, "?");
            let space = if found.contains(char::is_whitespace) {
                ", with a non-breaking space"
            } else {
                ""
            };
            self.error(format!("expected {what}, found `{shown}`{space}"))
        }
    }

    #[cold]
    pub(crate) fn decimal_comma(&self) -> Error {
        self.error("a number has a decimal comma")
            .help("write 0.5, not 0,5: export with an English locale")
    }

    /// An error that marks the next token.
    #[cold]
    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        self.marking(
            self.offset()..self.offset() + { *self }.word().len(),
            message.into(),
        )
    }

    /// An error that marks the whole line.
    #[cold]
    pub(crate) fn error_in_line(&self, message: impl Into<String>) -> Error {
        let indent = self.line.len() - self.line.trim_ascii_start().len();
        self.marking(indent..self.line.trim_ascii_end().len(), message.into())
    }

    fn offset(&self) -> usize {
        self.line.len() - self.rest.len()
    }

    fn marking(&self, bytes: Range<usize>, message: String) -> Error {
        let decoded = |end: usize| decode(&self.line[..end]).len();
        let marked = decoded(bytes.start)..decoded(bytes.end);
        let place = Place::new(
            &self.input.name(),
            self.number as usize,
            &decode(self.line),
            marked,
        );
        let error = Error::input(message).at(place);
        if self.unterminated {
            error.help("the file ends in this line, so it may be cut off")
        } else {
            error
        }
    }
}
