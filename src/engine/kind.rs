//! The engines, and the choice between them.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;

use crate::error::{Error, Result};

/// How the states of a PRISM program are held. A listed model always takes the sparse engine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Engine {
    /// Whichever promises to be faster on the model.
    #[default]
    Auto,
    /// Lists every state.
    Sparse,
    /// Decision diagrams, for models that are too large to list.
    Symbolic,
}

impl Engine {
    const ALL: [Self; 3] = [Self::Auto, Self::Sparse, Self::Symbolic];

    fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Sparse => "sparse",
            Self::Symbolic => "symbolic",
        }
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Engine {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|engine| engine.name() == name);
        found.ok_or_else(|| Error::unknown("engine", name, Self::ALL.map(Self::name)))
    }
}
