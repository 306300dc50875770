//! The states that a program reaches, with their choices, labels and errors.

mod agenda;
mod initial;
mod saturation;
mod space;

pub(super) use space::Space;
