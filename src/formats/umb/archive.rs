//! The files of a UMB archive as arrays, each checked against the size that the index gives it.
//!
//! The arrays of a model are read side by side, but a tar holds them one after the other. So they
//! are unpacked into buffers, which spill to scratch files beyond the memory limit.

use std::io::{self, Read};
use std::ops::Range;

use num_bigint::{BigInt, Sign};

use super::index::Type;
use crate::error::{Error, Result};
use crate::formats::io::Input;
use crate::formats::numbers::{Literal, NumberReader};
use crate::intern::Map;
use crate::number::{Int, Number};
use crate::system::{Buffer, Context};

/// Fails at the end of its stream, which a whole tar never reaches before its closing blocks.
struct Unending<R>(R);

impl<R: Read> Read for Unending<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() => Err(io::ErrorKind::UnexpectedEof.into()),
            count => Ok(count),
        }
    }
}

pub(super) struct Archive<'a> {
    input: &'a Input,
    files: Map<String, Buffer<u8>>,
}

impl<'a> Archive<'a> {
    pub(super) fn unpack(input: &'a Input, context: &Context) -> Result<Self> {
        let failed = |cause: io::Error| input.failed(&cause);
        let (mut stream, mut start) = (input.bytes()?, Vec::new());
        stream
            .by_ref()
            .take(262)
            .read_to_end(&mut start)
            .map_err(failed)?;
        if !start.ends_with(b"ustar") {
            return Err(
                input.error("it is not a UMB file, which is a tar archive, or it is cut off")
            );
        }
        let mut tar = tar::Archive::new(Unending(start.as_slice().chain(stream)));
        let (mut files, mut block) = (Map::default(), vec![0; 1 << 16]);
        for entry in tar.entries().map_err(failed)? {
            let mut entry = entry.map_err(failed)?;
            let name = String::from_utf8_lossy(&entry.path_bytes())
                .trim_start_matches(['.', '/'])
                .to_owned();
            match entry.header().entry_type() {
                tar::EntryType::Regular => {}
                tar::EntryType::Directory | tar::EntryType::XGlobalHeader => continue,
                _ => return Err(input.error(format!("{name} is a link or a special file"))),
            }
            let mut bytes = Buffer::new(context.memory());
            while let count @ 1.. = entry.read(&mut block).map_err(failed)? {
                context.go_on()?;
                bytes.extend_from_slice(&block[..count])?;
            }
            files.insert(name, bytes);
        }
        // The checksum of a compressed stream comes at its very end.
        io::copy(&mut tar.into_inner().0, &mut io::sink()).map_err(failed)?;
        Ok(Self { input, files })
    }

    pub(super) fn error(&self, message: impl AsRef<str>) -> Error {
        self.input.error(message)
    }

    pub(super) fn file(&self, name: &str) -> Option<&[u8]> {
        self.files.get(name).map(|bytes| &bytes[..])
    }

    /// `count` items of `width` bytes, if the file is there.
    pub(super) fn array(&self, name: &str, count: u64, width: usize) -> Result<Option<&[u8]>> {
        match self.file(name) {
            Some(bytes) if count.checked_mul(width as u64) != Some(bytes.len() as u64) => Err(self
                .error(format!(
                    "{name} has {} bytes, but index.json calls for {count} items of {width} bytes",
                    bytes.len()
                ))),
            found => Ok(found),
        }
    }

    pub(super) fn required(&self, name: &str, count: u64, width: usize) -> Result<&[u8]> {
        let found = self
            .array(name, count, width)?
            .or((count == 0).then_some(&[]));
        found.ok_or_else(|| self.error(format!("{name} is missing")))
    }

    pub(super) fn bits(&self, name: &str, count: u64) -> Result<Bits<'_>> {
        Ok(Bits(
            self.array(name, count.div_ceil(64), 8)?.unwrap_or_default(),
        ))
    }

    /// Divides `total` items among `count` owners; without the file, each owns one.
    pub(super) fn ranges(&self, name: &str, count: u64, total: u64) -> Result<Ranges<'_>> {
        let starts = self
            .array(name, count.saturating_add(1), 8)?
            .unwrap_or_default()
            .as_chunks()
            .0;
        let ends = || starts.iter().map(|&bytes| u64::from_le_bytes(bytes));
        let valid = match ends().next() {
            Some(first) => first == 0 && ends().is_sorted() && ends().next_back() == Some(total),
            None if count != total => return Err(self.error(format!("{name} is missing"))),
            None => true,
        };
        if valid {
            Ok(Ranges(starts))
        } else {
            Err(self.error(format!("{name} does not ascend from 0 to {total}")))
        }
    }
}

/// A set of indices; it is empty when its file is absent.
pub(super) struct Bits<'a>(&'a [u8]);

impl Bits<'_> {
    #[inline]
    pub(super) fn contains(&self, index: usize) -> bool {
        self.0
            .get(index / 8)
            .is_some_and(|byte| byte >> (index % 8) & 1 == 1)
    }
}

pub(super) struct Ranges<'a>(&'a [[u8; 8]]);

impl Ranges<'_> {
    #[inline]
    pub(super) fn of(&self, owner: usize) -> Range<usize> {
        let start = |at: usize| {
            self.0
                .get(at)
                .map_or(at, |&bytes| u64::from_le_bytes(bytes) as usize)
        };
        start(owner)..start(owner + 1)
    }
}

/// How a probability or a reward is stored.
#[derive(Clone, Copy)]
pub(super) struct Encoding {
    rational: bool,
    pub interval: bool,
    /// In bytes, of both ends together.
    pub width: usize,
}

impl Encoding {
    pub(super) fn of(values: &Type) -> Result<Self, String> {
        /// Bits of a rational; like the limit on digits in a text, it bounds the cost of one number.
        const LONGEST: u32 = 1 << 17;
        let (rational, interval, unit) = match &values.name[..] {
            "double" => (false, false, 64),
            "double-interval" => (false, true, 128),
            "rational" => (true, false, 128),
            "rational-interval" => (true, true, 256),
            other => {
                return Err(format!(
                    "probabilities and rewards of type {other} are not supported"
                ));
            }
        };
        let size = values.size.unwrap_or(unit);
        if size != unit && !(rational && size.is_multiple_of(unit) && (1..=LONGEST).contains(&size))
        {
            return Err(format!("a {} of {size} bits is not supported", values.name));
        }
        Ok(Self {
            rational,
            interval,
            width: size as usize / 8,
        })
    }

    /// Both ends of item `index`; `None` for an infinity, a NaN or a zero denominator.
    #[inline]
    pub(super) fn get(
        self,
        array: &[u8],
        index: usize,
        numbers: &mut NumberReader,
    ) -> Option<[Literal; 2]> {
        let bytes = &array[index * self.width..][..self.width];
        if !self.interval {
            return self.number(bytes, numbers).map(|point| [point; 2]);
        }
        let (lo, hi) = bytes.split_at(self.width / 2);
        Some([self.number(lo, numbers)?, self.number(hi, numbers)?])
    }

    #[inline]
    fn number(self, bytes: &[u8], numbers: &mut NumberReader) -> Option<Literal> {
        if !self.rational {
            return Literal::double(f64::from_le_bytes(bytes.try_into().ok()?));
        }
        let (above, below) = bytes.split_at(bytes.len() / 2);
        if let (Ok(above), Ok(below)) = (above.try_into().map(i64::from_le_bytes), below.try_into())
            && let Some(short) =
                Literal::fraction(above.unsigned_abs(), u64::from_le_bytes(below), above < 0)
        {
            return Some(short);
        }
        let below =
            Some(Int::from(BigInt::from_bytes_le(Sign::Plus, below))).filter(Int::is_positive)?;
        Some(numbers.exact(Number::ratio(
            BigInt::from_signed_bytes_le(above).into(),
            below,
        )))
    }
}
