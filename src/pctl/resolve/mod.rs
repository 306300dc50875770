//! From syntax trees and a model to a graph of formulas, and to what a reduction must preserve.

mod compile;
pub(super) mod formula;
mod labels;
mod names;
mod needs;
mod operators;

pub(crate) use needs::{Resolved, Wishes};
