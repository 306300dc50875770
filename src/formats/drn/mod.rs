//! DRN, the explicit text format of Storm, also in the spelling that PRISM exports.

mod header;
mod read;
mod valuation;
mod write;

pub(super) use read::read;
pub(super) use write::{write, write_archive};

/// The action name of an unnamed choice.
const NO_ACTION: &str = "__NOLABEL__";
/// Starts a comment that lists the labels, since DRN itself knows only those that hold somewhere.
const LABELS_NOTE: &str = "Declared labels:";
