//! `example` and `sweep`, run as a user runs them.

mod examples;
mod plans;
mod queue;
mod reruns;
mod results;
mod sharing;
mod slurm;
mod stored;
mod support;
