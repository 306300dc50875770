//! The files that other tools read and write. Each format has a module; the rest is shared.

mod arrays;
mod assembler;
mod bmdp;
mod dot;
mod drn;
mod format;
mod io;
mod losses;
mod mend;
mod names;
mod numbers;
mod records;
mod rewards;
mod row_cache;
mod sniff;
mod tra;
mod umb;
mod valuations;

use std::borrow::Cow;
use std::path::Path;

pub use arrays::{ArrayNumber, ModelArrays, RewardArrays};
pub use format::Format;
pub(crate) use io::is_standard_stream;
pub(crate) use io::read_source;
use io::{Compression, Input, Staged};
pub(crate) use losses::preflight;
pub(crate) use tra::input_file;

use crate::error::{Error, Result};
use crate::model::Model;
use crate::number::{Leniency, Repairs};
use crate::system::Context;

/// Reads a listed model, and says what was done to its rounded numbers. `-` is standard input.
pub(crate) fn read(
    path: &Path,
    format: Format,
    leniency: &Leniency,
    context: &Context,
) -> Result<(Model, Repairs)> {
    let read = match format {
        Format::Drn => drn::read,
        Format::Umb => umb::read,
        Format::Bmdp => bmdp::read,
        Format::Pexp => tra::read_combined,
        Format::Tra => return tra::read(path, leniency, context),
        Format::Store => {
            losses::check_mappable(path)?;
            return Ok((
                context.install(|| Model::open_store(path))?,
                Repairs::default(),
            ));
        }
        Format::Dot => return Err(Error::input("dot is an output format only")),
        Format::Prism => return Err(Error::input("a PRISM source does not list its states")),
    };
    read(&Input::open(path, context)?, leniency, context)
}

impl Model {
    /// Writes the model in `format`, or else in the format that the extension stands for.
    ///
    /// The file appears whole or not at all. A further extension `.gz` or `.xz` compresses it, and
    /// the path `-` is standard output. What the [`Format`] cannot hold gets a warning.
    pub fn write(
        &self,
        path: impl AsRef<Path>,
        format: Option<Format>,
        context: &Context,
    ) -> Result<()> {
        let path = path.as_ref();
        let format = format.map_or_else(|| Format::of_output(path), Ok)?;
        preflight(
            self.header(),
            self.has_actions(),
            self.has_several_initial_states(),
            path,
            format,
            context,
        )?;
        self.write_after_preflight(path, format, context)
    }

    /// For a caller that ran [`preflight`] before its long work.
    pub(crate) fn write_after_preflight(
        &self,
        path: &Path,
        format: Format,
        context: &Context,
    ) -> Result<()> {
        let model = match format {
            Format::Tra | Format::Umb => rewards::for_prism(self, context)?,
            _ => Cow::Borrowed(self),
        };
        let write = match format {
            Format::Drn if Compression::split(path).1 != Compression::None => drn::write_archive,
            Format::Drn => drn::write,
            Format::Umb => umb::write,
            Format::Bmdp => bmdp::write,
            Format::Dot => dot::write,
            Format::Tra => return context.install(|| tra::write(&model, path, context)),
            Format::Store => return context.install(|| self.write_store(path)),
            Format::Prism => return Err(losses::no_source_output()),
            Format::Pexp => return Err(losses::no_combined_output()),
        };
        context.install(|| Staged::write(path, |out| write(&model, out, context))?.commit())
    }
}
