//! The sparse engine: lists the reachable states, refines a partition of them, and builds the quotient.
//!
//! Every stage runs on all threads, and every result is the one that a single thread would give.

mod batch;
mod blocks;
mod collector;
mod dirty;
mod explore;
mod feasible;
mod growth;
mod guards;
mod members;
mod predecessors;
mod quotient;
mod rebuild;
mod refine;
mod shards;
mod signature;
mod split;
mod step;
mod step_plan;
mod step_tables;
mod visited;
mod workers;

pub(crate) use explore::{explore, explore_watched};
pub(crate) use quotient::quotient;
pub(crate) use refine::Equivalence;
pub(crate) use step::{Expander, Expansion};
pub(crate) use step_plan::Plan;
pub(crate) use step_tables::Findings;
