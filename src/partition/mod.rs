//! The block of each state of an input, for carrying results back from the quotient.

mod diagram;
mod file;
mod spreadsheet;
mod table;
mod valuation;

use std::path::Path;

pub(crate) use diagram::{Diagram, DiagramNode, StateBit};
use table::Table;
use valuation::Valuation;

use crate::error::{Error, Result};
use crate::id::{BlockId, StateId};
use crate::model::{Layout, Model, Section};
use crate::system::Context;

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
    /// states no numbers, so use [`Self::block_of`] or [`Self::blocks_of`].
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
        self.block_of_packed(&Valuation::parse(&self.layout, state)?)
    }

    /// The block of the state with these values of all variables, whichever engine ran. A Boolean
    /// is 0 or 1.
    ///
    /// ```
    /// use imdpmin::{Context, Engine, LoadOptions, ReduceOptions, Resources, Source, reduce};
    ///
    /// let context = Context::new(&Resources::default())?;
    /// let wheel = "mdp module wheel t : [0..3]; [] true -> (t'=mod(t+1, 4)); endmodule
    ///              label \"even\" = mod(t, 2)=0;";
    /// let source = Source::parse(wheel, &LoadOptions::default(), &context)?;
    /// let mut options = ReduceOptions::default();
    /// options.engine = Engine::Symbolic;
    /// let partition = reduce(&source, &options, &context)?.partition;
    ///
    /// let (even, odd) = (partition.block_of([("t", 0)])?, partition.block_of([("t", 1)])?);
    /// assert_eq!(partition.blocks_of(&source.build(&context)?)?, [even, odd, even, odd]);
    /// # Ok::<(), imdpmin::Error>(())
    /// ```
    pub fn block_of<'a>(
        &self,
        valuation: impl IntoIterator<Item = (&'a str, i64)>,
    ) -> Result<BlockId> {
        self.block_of_packed(&Valuation::pack(&self.layout, valuation)?)
    }

    /// The block of each state of `model`, whichever engine ran. The model is the one that was
    /// reduced, as [`Source::build`](crate::Source::build) lists it.
    pub fn blocks_of(&self, model: &Model) -> Result<Vec<BlockId>> {
        // By position where that is right, since a file's states may lack valuations or share them.
        let is_alike = model.header().layout.variables() == self.layout.variables();
        if let Map::Table(table) = &self.map
            && is_alike
            && table.blocks.len() == model.state_count()
            && table.valuations[..] == model.valuations()[..]
        {
            return Ok(table.blocks.to_vec());
        }

        let block = |state| match is_alike {
            true => self.block_of_packed(model.packed(state)),
            false => self.block_of(model.valuation(state)),
        };
        model.states().map(block).collect()
    }

    fn block_of_packed(&self, packed: &[u64]) -> Result<BlockId> {
        let found = match &self.map {
            Map::Table(table) => table.by_valuation(packed)?,
            Map::Diagram(diagram) => diagram.block(packed),
        };
        found.ok_or_else(|| {
            Error::input(format!(
                "the state ({}) is not reachable",
                self.layout.describe(packed)
            ))
            .help("the partition holds only the states of the model that was reduced")
        })
    }

    /// Fails unless the name of `path` tells [`Self::write`] a format.
    pub fn check_path(path: &Path) -> Result<()> {
        PartitionFormat::of_path(path).map(drop)
    }

    /// Writes a `.csv` table of all states, or a compact `.imp` file for [`Self::open`].
    pub fn write(&self, path: impl AsRef<Path>, context: &Context) -> Result<()> {
        let path = path.as_ref();
        context.go_on()?;
        context.install(|| match PartitionFormat::of_path(path)? {
            PartitionFormat::Imp => self.write_file(path, context),
            PartitionFormat::Csv => self.write_csv(path, context),
        })
    }
}
