//! From syntax trees and a model to a graph of formulas, and to what a reduction must preserve.

mod compile;
mod focus;
pub(super) mod formula;
mod labels;
mod names;
mod needs;
mod operators;
mod record;

pub(crate) use focus::Bare;
pub(crate) use needs::{Resolved, Wishes};
