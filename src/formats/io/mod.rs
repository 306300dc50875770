//! Bytes and lines in and out, whatever they mean.

mod cursor;
mod input;
mod lines;
mod output;
pub(super) mod tar;
mod text;

use std::path::{Path, PathBuf};

pub(super) use cursor::Cursor;
pub(crate) use input::Input;
pub(super) use input::{Position, decode};
pub(super) use lines::Lines;
pub(super) use output::{Sink, Staged, push_integer, write_states, write_stream};
pub(crate) use text::{read_source, read_source_from};

/// Whether the path stands for standard input or output.
pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What a file's last extension asks of a writer. Readers go by the first bytes instead.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Compression {
    None,
    Gzip,
    Xz,
}

impl Compression {
    /// The path without the extension of a compression, and that compression.
    pub(super) fn split(path: &Path) -> (PathBuf, Self) {
        match path.extension() {
            Some(last) if last.eq_ignore_ascii_case("gz") => (path.with_extension(""), Self::Gzip),
            Some(last) if last.eq_ignore_ascii_case("xz") => (path.with_extension(""), Self::Xz),
            _ => (path.to_owned(), Self::None),
        }
    }

    pub(super) fn suffix(self) -> &'static str {
        match self {
            Self::None => "",
            Self::Gzip => ".gz",
            Self::Xz => ".xz",
        }
    }
}
