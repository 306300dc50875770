//! A text inside a tar archive, which is how Storm compresses its files and expects them.

use std::io::{self, Read, Write};

use tar::{EntryType, Header};

use super::input::Stream;

const BLOCK: usize = 512;
/// The bytes that [`is_tar`] needs.
pub(super) const MAGIC_END: usize = 262;

/// Whether a stream with this start is a tar archive. No text has the NUL that ends the first name.
pub(super) fn is_tar(start: &[u8]) -> bool {
    start.get(MAGIC_END - 5..MAGIC_END) == Some(b"ustar") && start[..MAGIC_END].contains(&0)
}

/// The one file of an archive. Reading fails at its end if the archive is damaged or has another.
pub(super) struct OnlyMember<'a> {
    archive: Stream<'a>,
    size: u64,
    unread: u64,
    checked: bool,
}

impl<'a> OnlyMember<'a> {
    pub(super) fn open(mut archive: Stream<'a>) -> io::Result<Self> {
        let size = next_file(&mut archive)?
            .ok_or_else(|| io::Error::other("it is an empty tar archive"))?;
        Ok(Self {
            archive,
            size,
            unread: size,
            checked: false,
        })
    }

    fn check_rest(&mut self) -> io::Result<()> {
        skip(&mut self.archive, padding(self.size) as u64)?;
        if next_file(&mut self.archive)?.is_some() {
            return Err(io::Error::other(
                "it is a tar archive of several files; unpack it first",
            ));
        }
        // The checksum of a compressed stream comes at its very end.
        io::copy(&mut self.archive, &mut io::sink()).map(drop)
    }
}

impl Read for OnlyMember<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread == 0 {
            let checked = std::mem::replace(&mut self.checked, true);
            return if checked {
                Ok(0)
            } else {
                self.check_rest().map(|()| 0)
            };
        }
        match self.archive.by_ref().take(self.unread).read(buffer)? {
            0 if !buffer.is_empty() => Err(io::ErrorKind::UnexpectedEof.into()),
            count => {
                self.unread -= count as u64;
                Ok(count)
            }
        }
    }
}

/// Moves to the content of the next file, past folders and metadata, and gives its size.
fn next_file(archive: &mut Stream<'_>) -> io::Result<Option<u64>> {
    loop {
        let mut block = [0; BLOCK];
        archive.read_exact(&mut block)?;
        if block == [0; BLOCK] {
            return Ok(None);
        }
        let header = Header::from_byte_slice(&block);
        let (size, path) = (header.entry_size()?, header.path_bytes());
        // The tar of macOS puts the attributes of `name` in a file `._name`.
        let attributes = path
            .rsplit(|&byte| byte == b'/')
            .next()
            .is_some_and(|name| name.starts_with(b"._"));
        if header.entry_type() == EntryType::Regular && !attributes {
            return Ok(Some(size));
        }
        skip(archive, size.saturating_add(padding(size) as u64))?;
    }
}

fn skip(archive: &mut Stream<'_>, count: u64) -> io::Result<()> {
    let skipped = io::copy(&mut archive.by_ref().take(count), &mut io::sink())?;
    if skipped == count {
        Ok(())
    } else {
        Err(io::ErrorKind::UnexpectedEof.into())
    }
}

fn padding(size: u64) -> usize {
    (size.wrapping_neg() % BLOCK as u64) as usize
}

/// One member of a tar, with no date or owner, so that equal models give equal bytes.
///
/// `fill` must write exactly `size` bytes.
pub(crate) fn append<W: Write + ?Sized>(
    out: &mut W,
    name: &str,
    size: u64,
    fill: impl FnOnce(&mut W) -> io::Result<()>,
) -> io::Result<()> {
    let mut header = Header::new_ustar();
    header.set_path(name)?;
    header.set_size(size);
    header.set_mode(0o644);
    header.set_uid(0);
    header.set_gid(0);
    header.set_cksum();
    out.write_all(header.as_bytes())?;
    fill(out)?;
    out.write_all(&[0; BLOCK][..padding(size)])
}

/// Ends an archive.
pub(crate) fn finish(out: &mut (impl Write + ?Sized)) -> io::Result<()> {
    out.write_all(&[0; 2 * BLOCK])
}

/// Counts what is written to it, since a member's size comes before its content.
#[derive(Default)]
pub(crate) struct Measure(pub u64);

impl Write for Measure {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
