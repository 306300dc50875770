//! The explicit files of PRISM and Storm: a `.tra` with labels, variables and rewards in files
//! beside it, or all of them as the sections of one `.pexp`.

mod combined;
mod parallel;
mod read;
mod rewards;
mod siblings;
mod states;
mod write;

pub(super) use read::{read, read_combined, read_transitions};
pub(crate) use siblings::input_file;
pub(super) use siblings::stands_for_family;
pub(super) use write::{probe_siblings, write, write_transitions};
