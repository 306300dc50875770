//! The rows of one model, and what tells them apart.

use hashbrown::{HashMap, HashSet};

use super::distinct;
use crate::sweep::record::JobResult;

/// Something that the plan sets for each row.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dimension<'a> {
    Parameter(&'a str),
    Mode,
    Engine,
}

impl<'a> Dimension<'a> {
    pub(super) fn name(self) -> &'a str {
        match self {
            Self::Parameter(name) => name,
            Self::Mode => "mode",
            Self::Engine => "engine",
        }
    }

    pub(super) fn of<'r>(self, row: &JobResult<'r>) -> &'r str {
        let options = &row.job.input.options;
        match self {
            Self::Parameter(name) => row.job.parameter(name).unwrap_or("default"),
            Self::Mode => options.mode.map_or("default", |mode| mode.name()),
            Self::Engine => &options.engine,
        }
    }

    pub(super) fn number(self, row: &JobResult<'_>) -> Option<f64> {
        self.of(row)
            .parse()
            .ok()
            .filter(|number: &f64| number.abs() < 1e100)
    }
}

pub(super) struct Section<'a> {
    pub(super) model: &'a str,
    /// A name for files and anchors that no other section has.
    pub(super) slug: String,
    pub(super) rows: Vec<&'a JobResult<'a>>,
    /// Every parameter, then the mode and the engine if they vary.
    pub(super) dimensions: Vec<Dimension<'a>>,
}

impl<'a> Section<'a> {
    pub(super) fn all(rows: &'a [JobResult<'a>]) -> Vec<Self> {
        let mut by_model: HashMap<&str, Vec<&JobResult<'_>>> = HashMap::new();
        for row in rows {
            by_model.entry(&row.job.model).or_default().push(row);
        }
        let mut taken = HashSet::new();
        let section = |model: &'a str| {
            let rows = by_model.remove(model).unwrap_or_default();
            let names = distinct(
                rows.iter()
                    .flat_map(|row| &row.job.parameters)
                    .map(|pair| pair.0.as_str()),
            );
            let dimensions = names.into_iter().map(Dimension::Parameter).collect();
            let mut section = Self {
                model,
                slug: slug(model, &mut taken),
                rows,
                dimensions,
            };
            for dimension in [Dimension::Mode, Dimension::Engine] {
                section
                    .dimensions
                    .extend(section.varies(dimension).then_some(dimension));
            }
            section
        };
        distinct(rows.iter().map(|row| row.job.model.as_str()))
            .into_iter()
            .map(section)
            .collect()
    }

    pub(super) fn varies(&self, dimension: Dimension<'_>) -> bool {
        self.rows
            .windows(2)
            .any(|pair| dimension.of(pair[0]) != dimension.of(pair[1]))
    }

    /// Whether some model has quotients of different sizes.
    pub(super) fn modes_disagree(&self) -> bool {
        let mut sizes = HashMap::new();
        let mut measured = self
            .rows
            .iter()
            .filter_map(|row| Some((&row.job.parameters, row.measured()?.quotient.states)));
        measured.any(|(parameters, states)| *sizes.entry(parameters).or_insert(states) != states)
    }

    /// What the plots take for the size: the first parameter that varies and is a number in every row.
    pub(super) fn size(&self) -> Option<Dimension<'a>> {
        let numeric =
            |dimension: Dimension<'_>| self.rows.iter().all(|row| dimension.number(row).is_some());
        self.dimensions
            .iter()
            .copied()
            .find(|&dimension| self.varies(dimension) && numeric(dimension))
    }
}

fn slug(model: &str, taken: &mut HashSet<String>) -> String {
    let words: Vec<&str> = model
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|it| !it.is_empty())
        .collect();
    let mut base = if words.is_empty() {
        "model".to_owned()
    } else {
        words.join("-").to_ascii_lowercase()
    };
    base.truncate(60);
    let (mut slug, mut number) = (base.clone(), 1);
    while !taken.insert(slug.clone()) {
        number += 1;
        slug = format!("{base}-{number}");
    }
    slug
}
