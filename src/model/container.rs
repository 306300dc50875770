//! The envelope of every binary file that this crate writes, and the only user of `bincode`.
//!
//! A file is: 8 bytes of magic, a `u32` version, the `u32` length of the header, the header, the
//! sections, one (length, checksum) pair of `u64` for each section, their `u64` count, and a `u64`
//! checksum of all but the sections. Header and sections are padded with zeros to 8 bytes, numbers
//! are little-endian, and checksums are XXH3-64. The index comes last so that sections can stream.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::marker::PhantomData;
use std::ops::{Deref, Range};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytemuck::Pod;
use memmap2::Mmap;
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::error::{Error, Result};
use crate::system::{Buffer, OutputFile};

const _: () = assert!(
    cfg!(target_endian = "little"),
    "stored arrays are mapped as they are"
);

const PREAMBLE: usize = 16;
const HEADER_LIMIT: usize = 64 << 20;

fn header_encoding() -> impl bincode::config::Config {
    bincode::config::standard().with_limit::<HEADER_LIMIT>()
}

/// What tells one kind of file from the others.
pub(crate) struct FileKind {
    pub magic: [u8; 8],
    /// The version that is written. Every version from 1 up to it is read.
    pub version: u32,
    /// For messages, such as "model store".
    pub name: &'static str,
}

/// A read-only array, either built by this process or mapped from a file. Cloning shares it.
#[derive(Clone)]
pub(crate) enum Section<T> {
    Built(Arc<Buffer<T>>),
    Mapped(Arc<Mmap>, Range<usize>, PhantomData<T>),
}

impl<T> From<Buffer<T>> for Section<T> {
    fn from(buffer: Buffer<T>) -> Self {
        Self::Built(Arc::new(buffer))
    }
}

impl<T: Pod> Deref for Section<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match self {
            Self::Built(buffer) => buffer,
            Self::Mapped(map, bytes, _) => bytemuck::cast_slice(&map[bytes.clone()]),
        }
    }
}

/// Writes the sections of one file in order.
pub(crate) struct ContainerWriter<'a> {
    out: &'a mut dyn Write,
    index: Vec<u64>,
    length: usize,
    checksum: Xxh3,
}

impl ContainerWriter<'_> {
    /// Adds to the open section.
    pub(crate) fn append<T: Pod>(&mut self, values: &[T]) -> io::Result<()> {
        let bytes: &[u8] = bytemuck::cast_slice(values);
        self.length += bytes.len();
        self.checksum.update(bytes);
        self.out.write_all(bytes)
    }

    pub(crate) fn end_section(&mut self) -> io::Result<()> {
        let length = self.length;
        self.append(&[0u8; 8][..length.next_multiple_of(8) - length])?;
        self.index.extend([length as u64, self.checksum.digest()]);
        self.length = 0;
        self.checksum.reset();
        Ok(())
    }

    pub(crate) fn section<T: Pod>(&mut self, values: &[T]) -> io::Result<()> {
        self.append(values)?;
        self.end_section()
    }
}

impl FileKind {
    /// Writes a whole file, whose sections come from `fill`.
    pub(crate) fn write(
        &self,
        path: &Path,
        header: &impl Serialize,
        fill: impl FnOnce(&mut ContainerWriter<'_>) -> io::Result<()>,
    ) -> Result<()> {
        OutputFile::write_with(path, |out| {
            let header = bincode::serde::encode_to_vec(header, header_encoding())
                .map_err(io::Error::other)?;
            if header.len() > HEADER_LIMIT {
                return Err(io::Error::other("the names in the header exceed 64 MiB"));
            }
            let lengths = [self.version, header.len() as u32];
            let mut front = [&self.magic[..], bytemuck::cast_slice(&lengths), &header].concat();
            front.resize(front.len().next_multiple_of(8), 0);
            out.write_all(&front)?;
            let mut writer = ContainerWriter {
                out,
                index: Vec::new(),
                length: 0,
                checksum: Xxh3::new(),
            };
            fill(&mut writer)?;
            let mut index = writer.index;
            index.push(index.len() as u64 / 2);
            index.push(xxh3_64(
                &[&front[..], bytemuck::cast_slice(&index)].concat(),
            ));
            out.write_all(bytemuck::cast_slice(&index))
        })
    }

    /// A file's last checksum, which through the index covers all its contents.
    pub(crate) fn seal(path: &Path) -> io::Result<u64> {
        let (mut file, mut bytes) = (File::open(path)?, [0; 8]);
        file.seek(io::SeekFrom::End(-8))?;
        file.read_exact(&mut bytes)
            .map(|()| u64::from_le_bytes(bytes))
    }

    /// Maps a file and verifies all its checksums.
    pub(crate) fn open(&self, path: &Path) -> Result<Container> {
        let map = File::open(path)
            // SAFETY: files of this kind are replaced by renaming and never changed in place. A
            // foreign write while the map lives is outside what any mapped reader can guard against.
            .and_then(|file| unsafe { Mmap::map(&file) })
            .map_err(|cause| Error::io("read", path, &cause))?;
        if !map.starts_with(&self.magic) {
            return Err(Error::input(format!(
                "{} is not an imdpmin {}",
                path.display(),
                self.name
            ))
            .help("the file is empty, damaged at its start, or of another format"));
        }
        let mut file = Container {
            map: Arc::new(map),
            path: path.to_owned(),
            name: self.name,
            version: 0,
            header: 0..0,
            sections: Vec::new(),
        };
        let numbers = file
            .map
            .get(8..PREAMBLE)
            .ok_or_else(|| file.damaged("it is cut off"))?;
        let [version, header_length]: [u32; 2] = bytemuck::pod_read_unaligned(numbers);
        if !(1..=self.version).contains(&version) {
            return Err(Error::input(format!(
                "{} is a {} of version {version}, but this release reads up to version {}",
                path.display(),
                self.name,
                self.version
            ))
            .help("use a newer imdpmin; if there is none, the file is damaged"));
        }
        file.version = version;
        file.header = PREAMBLE..PREAMBLE + header_length as usize;
        let index = file
            .read_index()
            .ok_or_else(|| file.damaged("it is cut off, or its index is corrupt"))?;
        let intact = |(bytes, checksum): &(Range<usize>, u64)| {
            xxh3_64(&file.map[bytes.start..bytes.end.next_multiple_of(8)]) == *checksum
        };
        if !index.par_iter().with_max_len(1).all(intact) {
            return Err(file.damaged("a checksum does not match"));
        }
        file.sections = index.into_iter().rev().map(|(bytes, _)| bytes).collect();
        Ok(file)
    }
}

/// An opened file whose checksums hold. Its contents are still to be validated.
pub(crate) struct Container {
    map: Arc<Mmap>,
    path: PathBuf,
    name: &'static str,
    version: u32,
    header: Range<usize>,
    /// The sections not yet taken, last first.
    sections: Vec<Range<usize>>,
}

impl Container {
    fn read_index(&self) -> Option<Vec<(Range<usize>, u64)>> {
        let words: &[u64] = bytemuck::try_cast_slice(&self.map).ok()?;
        let (&checksum, words) = words.split_last()?;
        let count = usize::try_from(*words.last()?).ok()?;
        let index_start = (words.len() - 1).checked_sub(count.checked_mul(2)?)?;
        let mut position = self.header.end.next_multiple_of(8);
        let (front, index) = (self.map.get(..position)?, &words[index_start..]);
        if xxh3_64(&[front, bytemuck::cast_slice(index)].concat()) != checksum {
            return None;
        }
        let mut sections = Vec::new();
        for pair in index.chunks_exact(2) {
            let end = position.checked_add(usize::try_from(pair[0]).ok()?)?;
            sections.push((position..end, pair[1]));
            position = end.checked_next_multiple_of(8)?;
        }
        (position == index_start * 8).then_some(sections)
    }

    pub(crate) fn version(&self) -> u32 {
        self.version
    }

    pub(crate) fn header<H: DeserializeOwned>(&self) -> Result<H> {
        bincode::serde::decode_from_slice(&self.map[self.header.clone()], header_encoding())
            .map(|(header, _)| header)
            .map_err(|_| self.damaged("its header cannot be decoded"))
    }

    /// The next section, as an array of `T`.
    pub(crate) fn section<T: Pod>(&mut self) -> Result<Section<T>> {
        let bytes = self
            .sections
            .pop()
            .filter(|bytes| bytes.len() % size_of::<T>() == 0);
        let bytes =
            bytes.ok_or_else(|| self.damaged("a section is missing or has an odd length"))?;
        Ok(Section::Mapped(self.map.clone(), bytes, PhantomData))
    }

    pub(crate) fn damaged(&self, cause: &str) -> Error {
        Error::input(format!(
            "the {} {} is damaged: {cause}",
            self.name,
            self.path.display()
        ))
        .help("write it again from its source")
    }
}
