//! Output files that appear whole or not at all, alone or as the set of one command.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::TempPath;

use crate::error::{Error, Result};

const PREFIX: &str = ".imdpmin-";

/// The temporary files being written, for an exit that runs no destructors.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// The complete files that wait for the end of [`all_or_none`]; `None` outside it.
static HELD_BACK: Mutex<Option<Vec<Temporary>>> = Mutex::new(None);

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `write`, and puts the files that it commits in place only if all of it succeeds.
///
/// This spans the process, because the writers run on the workers. So it is for a command's last
/// step, when no checkpoint is written any more, and it does not nest.
pub fn all_or_none<T>(write: impl FnOnce() -> Result<T>) -> Result<T> {
    let outer = locked(&HELD_BACK).replace(Vec::new());
    assert!(outer.is_none(), "sets of outputs do not nest");
    let written = write();
    let files = locked(&HELD_BACK).take().unwrap_or_default();
    let value = written?;
    // With the lock, a signal takes effect before the first file is in place or after the last.
    let unfinished = locked(&UNFINISHED);
    let placed = files.iter().try_for_each(|file| {
        file.place()
            .map_err(|cause| Error::io("write", &file.target, &cause))
    });
    drop(unfinished);
    placed.map(|()| value)
}

/// Removes every temporary output. The caller is about to end the process.
pub fn remove_unfinished_outputs() {
    // The lock may be held by the very thread that ran out of memory, so never wait for long.
    for _ in 0..1000 {
        if let Ok(paths) = UNFINISHED.try_lock() {
            for path in paths.iter() {
                let _ = fs::remove_file(path);
            }
            // Keeping the lock stops other threads from starting another file.
            return std::mem::forget(paths);
        }
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
}

/// Whether the path names an open descriptor, whose file the shell may have redirected and still writes.
pub(crate) fn is_descriptor(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"]
        .iter()
        .any(|name| path.starts_with(name))
}

/// Whether the path is a name of standard output.
pub(crate) fn is_standard_output(path: &Path) -> bool {
    ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"]
        .iter()
        .any(|name| path == Path::new(name))
}

struct Temporary {
    path: TempPath,
    target: PathBuf,
}

impl Temporary {
    fn place(&self) -> io::Result<()> {
        fs::rename(&self.path, &self.target)
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut unfinished = locked(&UNFINISHED);
        let _ = fs::remove_file(&self.path);
        unfinished.retain(|path| **path != *self.path);
    }
}

/// A buffered file beside its destination, which [`Self::commit`] renames and dropping removes.
pub(crate) struct OutputFile {
    writer: BufWriter<File>,
    name: PathBuf,
    /// `None` for a device or pipe, which renaming would destroy.
    temporary: Option<Temporary>,
}

impl OutputFile {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        let (file, temporary) =
            Self::open(path).map_err(|cause| Error::io("write", path, &cause))?;
        Ok(Self {
            writer: BufWriter::with_capacity(1 << 18, file),
            name: path.to_owned(),
            temporary,
        })
    }

    fn open(path: &Path) -> io::Result<(File, Option<Temporary>)> {
        // A copy of the descriptor shares its position with what is printed later.
        if is_standard_output(path) {
            return Ok((io::stdout().as_fd().try_clone_to_owned()?.into(), None));
        }
        if is_descriptor(path) {
            return Ok((File::options().append(true).open(path)?, None));
        }
        let old = fs::metadata(path).ok();
        if old.as_ref().is_some_and(|old| !old.is_file())
            || path.as_os_str().as_encoded_bytes().ends_with(b"/")
        {
            return Ok((File::create(path)?, None));
        }
        // Replace what a link points to, and not the link.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().unwrap_or(Path::new("."));
        if let Err(cause) = fs::symlink_metadata(&target)
            && cause.kind() != io::ErrorKind::NotFound
        {
            return Err(cause);
        }
        fs::metadata(folder)?;
        let mode = old.map_or(0o666, |old| old.permissions().mode());
        let mut unfinished = locked(&UNFINISHED);
        // Opened here, because the crate's own errors hide the system's code and name the temporary file.
        let create = |path: &Path| {
            File::options()
                .write(true)
                .create_new(true)
                .mode(mode)
                .open(path)
        };
        let (file, path) = tempfile::Builder::new()
            .prefix(PREFIX)
            .suffix(".tmp")
            .make_in(folder, create)?
            .into_parts();
        unfinished.push(path.to_path_buf());
        Ok((file, Some(Temporary { path, target })))
    }

    /// Fails as [`Self::create`] would, so that a bad path is reported before the long work.
    pub(crate) fn probe(path: &Path) -> Result<()> {
        // Opening a pipe would end its reader's input.
        match fs::metadata(path) {
            Ok(old) if !old.is_file() && !old.is_dir() => Ok(()),
            _ => Self::create(path).map(drop),
        }
    }

    /// Removes the temporary files of killed processes from a folder that the caller has locked.
    pub(crate) fn remove_leftovers(folder: &Path) {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            if entry.file_name().to_string_lossy().starts_with(PREFIX) {
                let _ = fs::remove_file(entry.path());
            }
        }
    }

    /// Writes a whole file through `fill`.
    pub(crate) fn write_with(
        path: &Path,
        fill: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> Result<()> {
        let mut file = Self::create(path)?;
        match fill(&mut file) {
            Ok(()) => file.commit(),
            Err(cause) => file.fail(&cause),
        }
    }

    /// A reader of standard output, such as `head`, may stop listening. All else is an error.
    fn fail(&self, cause: &io::Error) -> Result<()> {
        let unheard = cause.kind() == io::ErrorKind::BrokenPipe && is_standard_output(&self.name);
        if unheard {
            Ok(())
        } else {
            Err(self.error(cause))
        }
    }

    /// The error for a failed write to this file.
    pub(crate) fn error(&self, cause: &io::Error) -> Error {
        Error::io("write", &self.name, cause)
    }

    /// Puts the file in place. Before it replaces another, its data reaches the disk, so that even a
    /// power failure leaves the old one or the new. Within [`all_or_none`], it then waits for the others.
    pub(crate) fn commit(mut self) -> Result<()> {
        let mut finish = || {
            self.writer.flush()?;
            let Some(temporary) = self.temporary.take() else {
                return Ok(());
            };
            if temporary.target.exists() {
                self.writer.get_ref().sync_data()?;
            }
            if let Some(set) = &mut *locked(&HELD_BACK) {
                set.push(temporary);
                return Ok(());
            }
            temporary.place()
        };
        finish().or_else(|cause| self.fail(&cause))
    }
}

impl Write for OutputFile {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.writer.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_older_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("q.drn");
        fs::write(&path, "old").unwrap();
        let failed = OutputFile::write_with(&path, |file| {
            file.write_all(&[0; 1 << 20])?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert_eq!(failed.unwrap_err().kind(), crate::ErrorKind::Resource);
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
