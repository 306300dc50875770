//! Copies a partition out of the node store, and back in.

use crate::error::Result;
use crate::id::BlockId;
use crate::partition::{Diagram, DiagramNode};
use crate::symbolic::diagrams::{Dd, Diagrams, Nodes, Run};
use crate::symbolic::encoding::OrderedBit;
use crate::system::{Buffer, Context};

/// The partition as arrays, and the reference that each leaf became.
///
/// Nodes and leaves are numbered as a depth-first walk finishes them, so the result depends on the
/// partition alone. Each leaf is its own block.
pub(crate) fn freeze(
    nodes: Nodes<'_>,
    partition: Dd,
    bits: &[OrderedBit],
    context: &Context,
) -> Result<(Diagram, Vec<u32>)> {
    let leaf_count = nodes.leaves(partition).len();
    let mut frozen =
        Buffer::<DiagramNode>::zeroed(context.memory(), nodes.for_each_node(partition, |_, _| {}))?;
    let (mut of_leaf, mut of_slot) = (vec![0; leaf_count + 1], Vec::new());
    let (mut leaves_seen, mut nodes_seen) = (0, 0);
    let mut reference = |diagram: Dd, of_slot: &[u32]| match diagram.value() {
        Some(leaf) if leaf != 0 && of_leaf[leaf as usize] == 0 => {
            leaves_seen += 1;
            of_leaf[leaf as usize] = leaves_seen;
            leaves_seen
        }
        Some(leaf) => of_leaf[leaf as usize],
        None => of_slot[diagram.slot()],
    };
    nodes.for_each_node(partition, |diagram, node| {
        frozen[nodes_seen] = DiagramNode {
            bit: node.level / 2,
            children: node.children.map(|child| reference(child, &of_slot)),
        };
        nodes_seen += 1;
        of_slot.resize(of_slot.len().max(diagram.slot() + 1), 0);
        of_slot[diagram.slot()] = (leaf_count + nodes_seen) as u32;
    });
    let root = reference(partition, &of_slot);
    let leaves = Buffer::from_slice(
        context.memory(),
        &(0..leaf_count).map(BlockId::at).collect::<Vec<_>>(),
    )?;
    let bits = bits.iter().map(|ordered| ordered.bit).collect();
    Ok((
        Diagram {
            bits,
            leaves: leaves.into(),
            nodes: frozen.into(),
            root,
        },
        of_leaf,
    ))
}

/// A well-formed frozen partition, with its leaves counted from 1.
pub(crate) fn thaw(diagrams: &mut Diagrams<'_>, frozen: &Diagram) -> Run<Dd> {
    let mut thawed: Vec<Dd> = (0..=frozen.leaves.len() as u32).map(Dd::leaf).collect();
    for node in frozen.nodes.iter() {
        thawed.push(diagrams.make(
            2 * node.bit,
            node.children.map(|child| thawed[child as usize]),
        )?);
    }
    Ok(thawed[frozen.root as usize])
}
