//! From a program to diagrams: its variables as bits, and its expressions and commands over them.

mod commands;
mod comparisons;
mod expressions;
mod order;
mod slots;
mod variables;
mod window;

pub(super) use commands::Encoded;
pub(super) use expressions::Translator;
pub(super) use order::{OrderedBit, bits_in_order};
pub(super) use slots::{Slot, SlotBuilder};
pub(super) use variables::Encoding;
