//! Splits a stream into lines without copying them. `\n`, `\r\n` and `\r` each end one.

use std::io::{self, Read};

use super::input::Stream;
use super::{Cursor, Input, Position};
use crate::error::{Error, Result};

const BLOCK: usize = 1 << 17;
const LONGEST_LINE: usize = 1 << 30;
/// The part of the memory limit that a line may take; parsing it, or quoting it, takes a multiple.
const LINE_SHARE: u64 = 16;

/// The lines of an [`Input`] that are not blank.
pub(crate) struct Lines<'a> {
    input: &'a Input,
    stream: Stream<'a>,
    /// `buffer[start..end]` is read but not yet handed out.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    exhausted: bool,
    number: u64,
    /// The bytes of the text that lie before the buffer.
    passed: u64,
    /// Where in the buffer the last line starts.
    last: usize,
}

impl<'a> Lines<'a> {
    pub(super) fn new(input: &'a Input, stream: Stream<'a>, at: Position) -> Self {
        Self {
            input,
            stream,
            buffer: vec![0; BLOCK],
            start: 0,
            end: 0,
            exhausted: false,
            number: at.lines_before,
            passed: at.bytes_before,
            last: 0,
        }
    }

    /// Where the line starts that [`Self::next`] has just given.
    pub(crate) fn position(&self) -> Position {
        Position {
            bytes_before: self.passed + self.last as u64,
            lines_before: self.number - 1,
        }
    }

    /// The next line, with the cursor on its first visible character.
    #[inline(always)]
    pub(crate) fn next(&mut self) -> Result<Option<Cursor<'_>>> {
        loop {
            let unread = &self.buffer[self.start..self.end];
            let (length, ending) = match memchr::memchr2(b'\n', b'\r', unread) {
                // Only the byte after it tells whether a `\r` stands alone.
                Some(at) if at + 1 < unread.len() => {
                    (at, 1 + usize::from(unread[at..at + 2] == *b"\r\n"))
                }
                _ if !self.exhausted => {
                    self.refill()?;
                    continue;
                }
                Some(at) => (at, 1),
                // DOS tools end a file with Ctrl-Z.
                None if matches!(unread, [] | [0x1a]) => return Ok(None),
                None => (unread.len(), 0),
            };
            let line = self.start..self.start + length;
            (self.last, self.start) = (line.start, line.end + ending);
            self.number += 1;
            if let Some(indent) = self.buffer[line.clone()]
                .iter()
                .position(|b| !b.is_ascii_whitespace())
            {
                return Ok(Some(Cursor::new(
                    self.input,
                    self.number,
                    &self.buffer[line],
                    indent,
                    ending == 0,
                )));
            }
        }
    }

    /// Fills the buffer to its end, so that a long line is searched only as often as it doubles.
    #[cold]
    fn refill(&mut self) -> Result<()> {
        self.input.go_on()?;
        self.passed += self.start as u64;
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        if self.end == self.buffer.len() {
            if self.end >= LONGEST_LINE {
                let (name, number) = (self.input.name(), self.number + 1);
                return Err(
                    Error::resource(format!("{name}: line {number} is longer than 1 GiB"))
                        .help("check that the file has line breaks"),
                );
            }
            if 2 * self.end as u64 > self.input.memory_limit() / LINE_SHARE {
                let (name, number) = (self.input.name(), self.number + 1);
                return Err(Error::resource(format!(
                    "{name}: line {number} is too long for the memory limit"
                ))
                .help("check that the file has line breaks, or raise --memory-limit"));
            }
            self.buffer.resize(2 * self.end, 0);
        }
        while self.end < self.buffer.len() && !self.exhausted {
            match self.stream.read(&mut self.buffer[self.end..]) {
                Ok(0) => self.exhausted = true,
                Ok(count) => self.end += count,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(self.input.failed(&cause)),
            }
        }
        Ok(())
    }
}
