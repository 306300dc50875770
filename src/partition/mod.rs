//! The block of each state of an input, for carrying results back from the quotient.

mod diagram;
mod file;
mod table;

use std::path::Path;

pub(crate) use diagram::{Diagram, DiagramNode, StateBit};
use table::Table;

use crate::error::{Error, Result};
use crate::id::{BlockId, StateId};
use crate::model::{Layout, Model, Section};
use crate::system::{Context, OutputFile};

/// Maps the states of a model to the states of its quotient. Cloning shares the data.
#[derive(Clone)]
pub struct Partition {
    layout: Layout,
    map: Map,
}

#[derive(Clone)]
enum Map {
    Table(Table),
    Diagram(Diagram),
}

impl std::fmt::Debug for Partition {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Partition").finish_non_exhaustive()
    }
}

/// The kinds of file that a partition is written to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PartitionFormat {
    Csv,
    Imp,
}

impl PartitionFormat {
    pub(crate) fn of_path(path: &Path) -> Result<Self> {
        match path
            .extension()
            .map(|extension| extension.to_ascii_lowercase())
        {
            Some(extension) if extension == "csv" => Ok(Self::Csv),
            Some(extension) if extension == "imp" => Ok(Self::Imp),
            _ => Err(Error::input(format!(
                "cannot tell in which format to write the partition {}",
                path.display()
            ))
            .help("end its name in .csv for a table, or in .imp for `imdpmin lookup`")),
        }
    }
}

impl Partition {
    /// `indices` gives each state its index in the input, if that is not its id in `model`.
    pub(crate) fn listed(
        model: &Model,
        blocks: Section<BlockId>,
        indices: Option<Section<StateId>>,
    ) -> Self {
        Self {
            layout: model.header().layout.clone(),
            map: Map::Table(Table::new(model, blocks, indices)),
        }
    }

    pub(crate) fn symbolic(layout: Layout, diagram: Diagram) -> Self {
        Self {
            layout,
            map: Map::Diagram(diagram),
        }
    }

    /// The block of each state of the listed model that was reduced; `None` from the symbolic engine.
    pub(crate) fn blocks(&self) -> Option<&[BlockId]> {
        if let Map::Table(table) = &self.map {
            Some(&table.blocks)
        } else {
            None
        }
    }

    /// The block of the state with this index in a listed input, or in [`crate::Source::build`].
    ///
    /// `None` if there is no such state, or if the symbolic engine made the partition: it gives
    /// states no numbers, so use [`Self::lookup`].
    pub fn block(&self, state: StateId) -> Option<BlockId> {
        if let Map::Table(table) = &self.map {
            table.by_index(state)
        } else {
            None
        }
    }

    /// The block of a state given by all its variables, as in `x=1,y=true`, or by its index.
    pub fn lookup(&self, state: &str) -> Result<BlockId> {
        let state = state.trim();
        let state = state
            .strip_prefix('(')
            .and_then(|inner| inner.strip_suffix(')'))
            .unwrap_or(state);
        let has_variable = |name: &str| {
            self.layout
                .variables()
                .iter()
                .any(|variable| variable.name == name)
        };
        let index = state
            .strip_prefix("state=")
            .filter(|_| !has_variable("state"))
            .unwrap_or(state);
        if let Ok(index) = index.parse::<u64>() {
            let found = u32::try_from(index)
                .ok()
                .and_then(|index| self.block(StateId(index)));
            return found.ok_or_else(|| match self.map {
                Map::Table(_) => Error::input(format!("the partition has no state {index}"))
                    .help("states count from 0"),
                Map::Diagram(_) => Error::input("the symbolic engine gives states no numbers")
                    .help("give the value of every variable, as in x=1,y=true"),
            });
        }
        let packed = self.pack(state)?;
        let found = match &self.map {
            Map::Table(table) => table.by_valuation(&packed)?,
            Map::Diagram(diagram) => diagram.block(&packed),
        };
        found.ok_or_else(|| {
            Error::input(format!(
                "the state ({}) is not reachable",
                self.layout.describe(&packed)
            ))
            .help("the partition holds only the states of the model that was reduced")
        })
    }

    fn pack(&self, state: &str) -> Result<Vec<u64>> {
        let (layout, variables) = (&self.layout, self.layout.variables());
        if variables.is_empty() {
            return Err(Error::input("the reduced model had no variables")
                .help("give the state's index, such as 5"));
        }
        let (mut packed, mut given) = (vec![0; layout.width()], vec![false; variables.len()]);
        for pair in state
            .split([',', '&'])
            .map(str::trim)
            .filter(|pair| !pair.is_empty())
        {
            let malformed = || {
                Error::input(format!("`{pair}` is not NAME=VALUE"))
                    .help("write a state like x=1,y=true")
            };
            let (name, text) = pair
                .split_once('=')
                .map(|(name, text)| (name.trim(), text.trim()))
                .ok_or_else(malformed)?;
            let id = layout.ids().find(|&id| layout.variable(id).name == name);
            let id = id.ok_or_else(|| {
                Error::unknown("variable", name, variables.iter().map(|v| v.name.as_str()))
            })?;
            let variable = layout.variable(id);
            let value = if variable.boolean {
                text.parse::<bool>().ok().map(i64::from)
            } else {
                text.parse().ok()
            };
            let value = value
                .filter(|&value| variable.stored(value).is_some())
                .ok_or_else(|| {
                    Error::input(format!("`{text}` is not a value of `{name}`")).help(format!(
                        "it ranges from {} to {}",
                        variable.show(variable.low),
                        variable.show(variable.high)
                    ))
                })?;
            if std::mem::replace(&mut given[id.index()], true) {
                return Err(Error::input(format!("`{name}` is given twice"))
                    .help("give each variable once"));
            }
            layout.set(&mut packed, id, value);
        }
        let missing = variables
            .iter()
            .zip(given)
            .filter(|(variable, given)| !given && variable.span() > 0);
        let missing: Vec<&str> = missing
            .map(|(variable, _)| variable.name.as_str())
            .collect();
        if missing.is_empty() {
            return Ok(packed);
        }
        Err(Error::input(format!(
            "the state lacks a value for {}",
            missing.join(", ")
        ))
        .help("give every variable"))
    }

    /// Writes a `.csv` table of all states, or a compact `.imp` file for [`Self::open`].
    pub fn write(&self, path: impl AsRef<Path>, context: &Context) -> Result<()> {
        let path = path.as_ref();
        context.install(|| match PartitionFormat::of_path(path)? {
            PartitionFormat::Imp => self.write_file(path, context),
            PartitionFormat::Csv => self.write_csv(path, context),
        })
    }

    /// Refuses a table with more rows than any listed model has.
    pub(crate) fn check_csv_size(states: f64) -> Result<()> {
        if states <= crate::model::MAX_STATES as f64 {
            return Ok(());
        }
        Err(Error::input(format!(
            "a .csv partition of this model would have {states:.1e} rows"
        ))
        .help("write an .imp file, and read it with `imdpmin lookup`"))
    }

    fn write_csv(&self, path: &Path, context: &Context) -> Result<()> {
        if let Map::Diagram(diagram) = &self.map {
            Self::check_csv_size(diagram.state_count())?;
        }
        OutputFile::write_with(path, |out| {
            let mut out = csv::Writer::from_writer(out);
            let names = self
                .layout
                .variables()
                .iter()
                .map(|variable| variable.name.as_str());
            // Readers pick columns by name, so a variable may not take the name of the first two.
            let names = names.map(|name| {
                format!(
                    "{name}{}",
                    if matches!(name, "state" | "block") {
                        " (variable)"
                    } else {
                        ""
                    }
                )
            });
            out.write_record(
                ["state", "block"]
                    .map(String::from)
                    .into_iter()
                    .chain(names),
            )?;
            let (mut digits, mut rows) = (itoa::Buffer::new(), 0);
            let mut row = |state: StateId, block: BlockId, packed: &[u64]| {
                out.write_field(digits.format(state.0))?;
                out.write_field(digits.format(block.0))?;
                for (variable, value) in self.layout.values(packed) {
                    out.write_field(if variable.boolean {
                        ["false", "true"][value as usize & 1]
                    } else {
                        digits.format(value)
                    })?;
                }
                rows += 1;
                if rows % (1 << 16) == 0 {
                    context.progress("writing the partition", rows, "states");
                }
                out.write_record(None::<&[u8]>)
            };
            let written = match &self.map {
                Map::Table(table) => table.for_each(&mut row),
                Map::Diagram(diagram) => diagram.for_each(self.layout.width(), &mut row),
            };
            // The cause is unwrapped so that a full disk is still known as one.
            written.map_err(|error| match error.into_kind() {
                csv::ErrorKind::Io(cause) => cause,
                other => std::io::Error::other(format!("{other:?}")),
            })?;
            out.flush()
        })
    }
}
