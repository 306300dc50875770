//! Gathers the signatures that all threads found by block, and splits the blocks in parallel.

use rayon::prelude::*;

use super::collector::{Collector, Tally};
use super::split::{Class, Splitter};

/// A block goes to a shard by its id modulo this.
const RESIDUES: usize = 64;
/// With fewer classes than this, waking another thread costs more than it saves.
const PARALLEL: usize = 64;

/// The classes of all collectors, in shards that are each sorted by block and then by part.
///
/// A shard takes a run of residues and sorts by residue first, so the order of the blocks over all
/// shards does not depend on how many there are.
pub(super) fn split_blocks<'a>(
    collectors: &[&'a Collector],
    splitter: &Splitter<'_>,
) -> Vec<Vec<Class<'a>>> {
    let total: usize = collectors
        .iter()
        .map(|collector| collector.tallies.len())
        .sum();
    let count = (total / PARALLEL).clamp(1, RESIDUES.min(4 * collectors.len() - 3));
    let shard = |index: usize| {
        let mut classes = gather(collectors, |tally| {
            tally.block.index() % RESIDUES * count / RESIDUES == index
        });
        classes.sort_unstable_by_key(|class| {
            u64::from(class.block.0.rotate_right(RESIDUES.ilog2())) << 32
                | u64::from(class.invariant)
        });
        classes
            .chunk_by_mut(|a, b| a.block == b.block)
            .for_each(|block| split_block(block, splitter));
        classes
    };
    if count == 1 {
        vec![shard(0)]
    } else {
        (0..count)
            .into_par_iter()
            .with_max_len(1)
            .map(shard)
            .collect()
    }
}

fn gather<'a>(collectors: &[&'a Collector], wanted: impl Fn(&Tally) -> bool) -> Vec<Class<'a>> {
    let mut classes = Vec::new();
    for (collector, thread) in collectors.iter().zip(0..) {
        let tallies = collector
            .tallies
            .iter()
            .zip(0..)
            .filter(|(tally, _)| wanted(tally));
        classes.extend(tallies.map(
            |(
                &Tally {
                    block,
                    first,
                    count,
                    invariant,
                },
                index,
            )| {
                let signature = collector.signatures.get(index);
                Class {
                    signature,
                    invariant,
                    block,
                    first,
                    count,
                    part: first,
                    origin: (thread, index),
                }
            },
        ));
    }
    classes
}

/// The classes are sorted by their invariants.
fn split_block(classes: &mut [Class<'_>], splitter: &Splitter<'_>) {
    let alike = |a: &Class<'_>, b: &Class<'_>| a.invariant == b.invariant;
    match classes.len() < 4 * PARALLEL {
        true => classes
            .chunk_by_mut(alike)
            .for_each(|run| splitter.split(run)),
        false => classes
            .par_chunk_by_mut(alike)
            .for_each(|run| splitter.split(run)),
    }
    classes.sort_unstable_by_key(|class| class.part);
}
