//! Many reductions from one plan: each in its own process, with limits, and never done twice.
//!
//! A [`Plan`] expands to jobs. A job is named by a hash of its input, and its result is one file
//! of that name in the [`Folder`], put there by a rename. All else is derived from those files,
//! so a sweep may be killed at any moment, and any number of sweeps may share a folder.

mod example;
mod folder;
mod job;
mod key;
mod local;
mod plan;
mod process;
mod record;
mod report;
pub(crate) mod slurm;
mod task;

use example::Example;
pub(crate) use example::Family;
pub(crate) use folder::Folder;
pub(crate) use local::{Progress, run_locally};
pub(crate) use plan::Plan;
pub(crate) use report::publish;
pub(crate) use task::{Outcome, Repeat, Shard, Task, pending};
