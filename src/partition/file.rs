//! The `.imp` file.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Diagram, Map, Orbits, Partition, StateBit, Table};
use crate::error::Result;
use crate::model::container::{Container, FileKind};
use crate::model::{Layout, Variable};
use crate::program::symmetry::{Factor, Group};
use crate::system::Context;

const PARTITION: FileKind = FileKind {
    magic: *b"IMDPPART",
    version: 2,
    name: "partition file",
};

/// What version 1 can hold is written as that, so that older releases read it too.
const FIRST_VERSION: FileKind = FileKind {
    version: 1,
    ..PARTITION
};

/// The header. Its fields, their order and that of the variants are part of the format.
#[derive(Serialize, Deserialize)]
struct StoredHeader {
    variables: Vec<Variable>,
    contents: Contents,
}

#[derive(Serialize, Deserialize)]
enum Contents {
    /// Sections: blocks, indices or nothing, valuations, order.
    Table,
    /// Sections: leaves, nodes.
    Diagram { bits: Vec<StateBit>, root: u32 },
    /// From version 2 on. Sections: as of a table, which has the least state of each orbit.
    Orbits { factors: Vec<Factor> },
}

impl Partition {
    pub(super) fn write_file(&self, path: &Path, context: &Context) -> Result<()> {
        let header = |contents| StoredHeader {
            variables: self.layout.variables().to_vec(),
            contents,
        };
        let write_table = |kind: &FileKind, contents, table: &Table| {
            let order = table.order(context.memory())?;
            kind.write(path, &header(contents), |out| {
                out.section(&table.blocks)?;
                out.section(table.indices.as_deref().unwrap_or_default())?;
                out.section(&table.valuations)?;
                out.section(order)
            })
        };
        match &self.map {
            Map::Table(table) => write_table(&FIRST_VERSION, Contents::Table, table),
            Map::Orbits(orbits) => {
                let factors = orbits.group.factors().to_vec();
                write_table(&PARTITION, Contents::Orbits { factors }, &orbits.least)
            }
            Map::Diagram(Diagram {
                bits,
                leaves,
                nodes,
                root,
            }) => {
                let contents = Contents::Diagram {
                    bits: bits.clone(),
                    root: *root,
                };
                FIRST_VERSION.write(path, &header(contents), |out| {
                    out.section(leaves).and_then(|()| out.section(nodes))
                })
            }
        }
    }

    /// Maps an `.imp` file, and refuses it if it is cut off or corrupt.
    pub fn open(path: impl AsRef<Path>, context: &Context) -> Result<Self> {
        let path = path.as_ref();
        context.install(|| {
            let mut file = PARTITION.open(path)?;
            let StoredHeader {
                variables,
                contents,
            } = file.header()?;
            let ranged = variables
                .iter()
                .all(|variable| variable.low <= variable.high);
            let layout = Layout::new(variables);
            let map = read_map(&mut file, contents, &layout)?.filter(|_| ranged);
            Ok(Self {
                layout,
                map: map.ok_or_else(|| file.damaged("its contents are inconsistent"))?,
            })
        })
    }
}

fn read_map(file: &mut Container, contents: Contents, layout: &Layout) -> Result<Option<Map>> {
    let width = layout.width();
    Ok(match contents {
        Contents::Diagram { bits, root } => {
            let diagram = Diagram {
                bits,
                leaves: file.section()?,
                nodes: file.section()?,
                root,
            };
            diagram
                .is_well_formed(width)
                .then_some(Map::Diagram(diagram))
        }
        Contents::Table => read_table(file, width)?.map(Map::Table),
        Contents::Orbits { factors } => {
            let fits = factors.iter().all(|factor| factor.fits(layout));
            let least = read_table(file, width)?.filter(|_| fits);
            least.map(|least| Map::Orbits(Orbits::new(least, Group::new(factors, layout), None)))
        }
    })
}

fn read_table(file: &mut Container, width: usize) -> Result<Option<Table>> {
    let (blocks, indices, valuations) = (file.section()?, file.section()?, file.section()?);
    let (order, rows) = (file.section::<u32>()?, blocks.len());
    let consistent = rows > 0
        && [0, rows].contains(&indices.len())
        && Some(valuations.len()) == rows.checked_mul(width)
        && order.len() == if width == 0 { 0 } else { rows }
        && order.iter().all(|&row| (row as usize) < rows);
    let indices = Some(indices).filter(|indices| !indices.is_empty());
    Ok(consistent.then(|| Table {
        blocks,
        indices,
        valuations,
        order: order.into(),
    }))
}
