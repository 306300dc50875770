//! From the reachable states to the stable partition, and to its listed quotient.

mod descent;
mod freeze;
pub(super) mod quotient;
mod residual;
mod rounds;
mod signature;

pub(super) use freeze::thaw;
pub(super) use rounds::{Start, refine};
