//! The one place where input is opened, decompressed and decoded.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::tar::{self, OnlyMember};
use super::{Lines, is_standard_stream};
use crate::error::{Error, Result};
use crate::system::{Buffer, Context};

pub(super) type Stream<'a> = Box<dyn Read + 'a>;

/// A file that can be read more than once: to sort its rows, or to quote a line in an error.
#[derive(Clone)]
pub(crate) struct Input {
    path: PathBuf,
    content: Arc<Content>,
    context: Context,
    /// The stretch of the text that counts.
    start: Position,
    length: u64,
    /// Whether a name in a legacy code page has had its warning.
    warned: Arc<AtomicBool>,
}

/// Where the bytes of an [`Input`] lie.
enum Content {
    File(File),
    Memory(Buffer<u8>),
}

/// The start of a line in the text of an [`Input`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Position {
    pub(super) bytes_before: u64,
    pub(super) lines_before: u64,
}

impl Input {
    /// Standard input and pipes are copied to a scratch file.
    pub(crate) fn open(path: &Path, context: &Context) -> Result<Self> {
        let name = shown(path);
        let mut stream: Stream<'_> = if is_standard_stream(path) {
            Box::new(io::stdin())
        } else {
            let file = File::open(path).map_err(|cause| read_error(path, &cause))?;
            if file.metadata().is_ok_and(|about| about.is_file()) {
                return Ok(Self::whole(name, Content::File(file), context));
            }
            Box::new(file)
        };
        let folder = context
            .work_dir()
            .map_or_else(std::env::temp_dir, Path::to_owned);
        let mut file = tempfile::tempfile_in(&folder)
            .map_err(|cause| Error::io("create a scratch file in", &folder, &cause))?;
        io::copy(&mut stream, &mut file).map_err(|cause| read_error(name, &cause))?;
        Ok(Self::whole(name, Content::File(file), context))
    }

    /// Takes all of a caller's stream, which messages call `name`.
    pub(crate) fn of_stream(name: &Path, stream: &mut dyn Read, context: &Context) -> Result<Self> {
        let (mut bytes, mut block) = (Buffer::new(context.memory()), vec![0; 1 << 16]);
        loop {
            context.go_on()?;
            match stream.read(&mut block) {
                Ok(0) => return Ok(Self::whole(name, Content::Memory(bytes), context)),
                Ok(count) => bytes.extend_from_slice(&block[..count])?,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(read_error(name, &cause)),
            }
        }
    }

    fn whole(path: &Path, content: Content, context: &Context) -> Self {
        Self {
            path: path.to_owned(),
            content: Arc::new(content),
            context: context.clone(),
            start: Position::default(),
            length: u64::MAX,
            warned: Arc::default(),
        }
    }

    /// The lines from `start` to before `end`, or to the last. They keep their numbers.
    pub(crate) fn section(&self, start: Position, end: Option<Position>) -> Self {
        let length = end.map_or(u64::MAX, |end| end.bytes_before - start.bytes_before);
        Self {
            start,
            length,
            ..self.clone()
        }
    }

    /// Fails if the job was cancelled.
    pub(super) fn go_on(&self) -> Result<()> {
        self.context.go_on()
    }

    pub(super) fn memory_limit(&self) -> u64 {
        self.context.memory_limit()
    }

    /// Decodes a name in `line`. The first that is not UTF-8 gets a warning.
    pub(super) fn decode_name<'a>(&self, line: u64, bytes: &'a [u8]) -> Cow<'a, str> {
        let name = decode(bytes);
        if name.as_bytes() != bytes && !self.warned.swap(true, Relaxed) {
            self.context.warn(&legacy_name(&self.name(), line, &name));
        }
        name
    }

    pub(crate) fn name(&self) -> Cow<'_, str> {
        self.path.to_string_lossy()
    }

    /// The decompressed content, from its start.
    pub(crate) fn bytes(&self) -> Result<impl Read + '_> {
        let stream: Stream<'_> = match &*self.content {
            Content::File(file) => Box::new(FromStart { file, position: 0 }),
            Content::Memory(bytes) => Box::new(&bytes[..]),
        };
        decompressed(stream, self.memory_limit()).map_err(|e| self.failed(&e))
    }

    /// The text, from its first line.
    pub(crate) fn lines(&self) -> Result<Lines<'_>> {
        let failed = |cause| self.failed(&cause);
        let mut text = transcoded(Box::new(self.bytes()?)).map_err(failed)?;
        io::copy(
            &mut text.by_ref().take(self.start.bytes_before),
            &mut io::sink(),
        )
        .map_err(failed)?;
        Ok(Lines::new(
            self,
            Box::new(text.take(self.length)),
            self.start,
        ))
    }

    pub(crate) fn failed(&self, cause: &io::Error) -> Error {
        read_error(&self.path, cause)
    }

    /// An error about the file as a whole.
    pub(crate) fn error(&self, message: impl AsRef<str>) -> Error {
        Error::input(format!("{}: {}", self.name(), message.as_ref()))
    }

    /// An error that quotes an earlier line, counted from 1.
    #[cold]
    pub(crate) fn error_at(&self, number: u64, message: impl AsRef<str>) -> Error {
        if let Ok(mut lines) = self.lines() {
            while let Ok(Some(line)) = lines.next() {
                if line.number() == number {
                    return line.error_in_line(message.as_ref());
                }
            }
        }
        self.error(message)
    }
}

/// Reads by position, so that several readers of one file do not disturb each other.
struct FromStart<'a> {
    file: &'a File,
    position: u64,
}

impl Read for FromStart<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read_at(buffer, self.position)?;
        self.position += count as u64;
        Ok(count)
    }
}

pub(super) fn shown(path: &Path) -> &Path {
    if is_standard_stream(path) {
        Path::new("<stdin>")
    } else {
        path
    }
}

pub(super) fn read_error(path: &Path, cause: &io::Error) -> Error {
    if cause.kind() == io::ErrorKind::UnexpectedEof {
        return Error::input(format!(
            "{} is cut off: its data ends early",
            path.display()
        ));
    }
    let error = Error::io("read", path, cause);
    if cause.kind() == io::ErrorKind::OutOfMemory {
        return error.help("raise --memory-limit, or decompress the file first");
    }
    error
}

/// The warning for a name that is not UTF-8. Nothing in a file tells which code page it is in.
pub(super) fn legacy_name(file: &str, line: u64, name: &str) -> String {
    let name = &name[..name.floor_char_boundary(80)];
    format!(
        "{file}:{line}: a name is not UTF-8 and is read as Windows-1252, which gives {name:?}; \
         if that is garbled, convert the file with `iconv -f CODEPAGE -t UTF-8`"
    )
}

/// The first bytes, and the stream with those put back.
fn peek(mut stream: Stream<'_>, count: usize) -> io::Result<(Vec<u8>, Stream<'_>)> {
    let mut start = Vec::new();
    stream.by_ref().take(count as u64).read_to_end(&mut start)?;
    Ok((
        start.clone(),
        Box::new(io::Cursor::new(start).chain(stream)),
    ))
}

pub(super) fn decompressed(stream: Stream<'_>, memory_limit: u64) -> io::Result<Stream<'_>> {
    /// Far above what `xz -9` needs; without a limit, a header would decide the allocation.
    const XZ_MEMORY_KIB: u64 = 300 << 10;
    let xz_memory = XZ_MEMORY_KIB.min(memory_limit / 2 / 1024) as u32;
    let (start, stream) = peek(stream, 6)?;
    Ok(match start[..] {
        [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(stream)),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Box::new(lzma_rust2::XzReader::new_mem_limit(
            BufReader::new(stream),
            true,
            xz_memory,
        )),
        _ => stream,
    })
}

/// Takes a text out of its tar archive, if it is in one.
fn unpacked(stream: Stream<'_>) -> io::Result<Stream<'_>> {
    let (start, stream) = peek(stream, tar::MAGIC_END)?;
    Ok(if tar::is_tar(&start) {
        Box::new(OnlyMember::open(stream)?)
    } else {
        stream
    })
}

/// Unpacks a text, turns UTF-16 into UTF-8 and drops a byte-order mark. Other bytes pass as they are.
pub(super) fn transcoded(stream: Stream<'_>) -> io::Result<Stream<'_>> {
    let (start, mut stream) = peek(unpacked(stream)?, 64)?;
    let refuse = |why: &str| Err(io::Error::other(why));
    let encoding = match start[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return refuse("it is UTF-32; save it as UTF-8");
        }
        [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0xff, 0, ..] => UTF_16LE,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0xff, ..] => UTF_16BE,
        _ if start.contains(&0) => {
            return refuse("it has NUL bytes, so it is not text; is its format the right one?");
        }
        [0xef, 0xbb, 0xbf, ..] => return stream.read_exact(&mut [0; 3]).map(|()| stream),
        _ => return Ok(stream),
    };
    Ok(Box::new(
        DecodeReaderBytesBuilder::new()
            .encoding(Some(encoding))
            .strip_bom(true)
            .build(stream),
    ))
}

/// The bytes as UTF-8 if they are that, and else as Latin-1.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(
        |_| WINDOWS_1252.decode_without_bom_handling(bytes).0,
        Cow::Borrowed,
    )
}
