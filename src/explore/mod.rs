//! Breadth-first search from the initial states, streamed into the store.
//!
//! Two batches of states are under way. One thread numbers the successors of the earlier batch in
//! order, so ids are those of a plain sequential search. Meanwhile all threads write the rows of the
//! batch before it, and expand the next in its place.

mod batch;
mod growth;
mod visited;

use std::ops::ControlFlow;

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::model::{Model, StoreWriter};
use crate::program::Program;
use crate::program::step::{Expander, Findings, StepPlan};
use crate::system::Context;
use crate::system::workers::PerThread;
use batch::{Batch, CHUNK_SUCCESSORS, Chunk, Share};
use growth::Growth;
use visited::{Visited, hash_state};

/// With fewer successors than this, waking another thread costs more than it saves.
const PARALLEL_SUCCESSORS: usize = 256;
const CHUNKS_PER_THREAD: usize = 16;
/// From this many threads on, numbering would hold them up, so they weed out known states for it.
const THREADS_FOR_LOOKUP: usize = 4;

/// The reachable part of a program, with the initial states first.
///
/// `watch` is told the words stored so far, and lastly all, and may break off.
pub(crate) fn explore<B>(
    program: &Program,
    context: &Context,
    mut watch: impl FnMut(usize) -> Result<ControlFlow<B>>,
) -> Result<ControlFlow<B, (Model, Findings)>> {
    let mut reason = None;
    let mut go_on = |words| {
        reason = watch(words)?.break_value();
        Ok(reason.is_none())
    };
    let mut growth = Growth::new(program.layout());
    let explored = match program.layout().width() {
        1 => search::<1>(program, &mut go_on, &mut growth, context),
        _ => search::<0>(program, &mut go_on, &mut growth, context),
    };
    context.suspect(None);
    let explored = explored.map_err(|error| growth.explain(error));
    reason.map_or_else(
        || explored.map(ControlFlow::Continue),
        |reason| Ok(ControlFlow::Break(reason)),
    )
}

/// How many of the `queued` states to expand next, and in chunks of what size.
fn portion(queued: usize, under_way: usize, fan_out: usize, threads: usize) -> (usize, usize) {
    let largest = (CHUNK_SUCCESSORS / fan_out).max(1);
    if threads == 1 || queued * fan_out < 2 * PARALLEL_SUCCESSORS {
        return (queued.min(largest * CHUNKS_PER_THREAD), largest);
    }
    // Half of the frontier is left for the other batch, so that there is always something to expand.
    let count = queued
        .min((queued + under_way).div_ceil(2))
        .min(largest * CHUNKS_PER_THREAD * threads);
    (
        count,
        count
            .div_ceil((count * fan_out / PARALLEL_SUCCESSORS).clamp(1, 6 * threads))
            .min(largest),
    )
}

/// When `go_on` says no, the result is an error that is not meant for the user.
fn search<const W: usize>(
    program: &Program,
    go_on: &mut dyn FnMut(usize) -> Result<bool>,
    growth: &mut Growth<'_>,
    context: &Context,
) -> Result<(Model, Findings)> {
    let mut report = |words| {
        if go_on(words)? {
            Ok(())
        } else {
            Err(Error::resource("exploration was broken off"))
        }
    };
    let (plan, width, threads) = (
        StepPlan::new(program),
        program.layout().width(),
        context.threads(),
    );
    let mut visited = Visited::<W>::new(width, context)?;
    program.for_each_initial_state(|state| {
        // Each state will take at least two words, and there may be too many to list.
        report(2 * visited.len())?;
        visited.reserve(1, context)?;
        visited.insert(state, hash_state(state)).map(drop)
    })?;
    let initial = visited.len();
    let workers = PerThread::new(|| (Expander::new(&plan), Vec::new()));
    let mut writer = StoreWriter::new(context)?;
    let (mut expanded, mut numbered) = (Batch::default(), Batch::default());
    let (mut next, mut fan_out, mut deadlock, mut queue) = (0, CHUNK_SUCCESSORS, None, Vec::new());
    while writer.state_count() < visited.len() {
        let (count, size) = portion(
            visited.len() - next,
            expanded.state_count(),
            fan_out,
            threads,
        );
        // A copy, because numbering may move the visited states.
        visited.states[next * width..(next + count) * width].clone_into(&mut queue);
        let (chunks, shares) = numbered.reuse(count.div_ceil(size), &mut writer)?;
        let refill = |(index, (chunk, share)): (usize, (&mut Chunk, Share<'_>))| {
            chunk.write(share);
            chunk.expansion.clear();
            let (expander, seen) = &mut *workers.mine().1;
            for position in index * size..count.min((index + 1) * size) {
                let state = &queue[position * width..][..width];
                expander.expand::<W>(state, next + position < initial, &mut chunk.expansion)?;
            }
            chunk.find_distinct::<W>(width, seen);
            Ok(())
        };
        if chunks.len() <= 1 {
            expanded.number(&mut visited, width, context)?;
            chunks
                .iter_mut()
                .zip(shares)
                .enumerate()
                .try_for_each(refill)?;
        } else {
            let tasks = chunks
                .par_iter_mut()
                .zip(shares)
                .enumerate()
                .with_max_len(1);
            let (numbering, refilling) = rayon::join(
                || expanded.number(&mut visited, width, context),
                || tasks.map(refill).reduce(|| Ok(()), Result::and),
            );
            numbering.and(refilling)?;
            if threads >= THREADS_FOR_LOOKUP {
                chunks
                    .par_iter_mut()
                    .for_each(|chunk| chunk.weed_out_known(&visited, width));
            }
        }
        std::mem::swap(&mut expanded, &mut numbered);
        deadlock = deadlock.or_else(|| Some(next + expanded.first_deadlock()?));
        if count > 0 {
            fan_out = expanded.successor_count().div_ceil(count);
        }
        if next >> 14 != (next + count) >> 14 || count * fan_out > CHUNK_SUCCESSORS {
            context.progress("exploring", next + count, "states");
        }
        next += count;
        context.go_on()?;
        growth.observe(&visited.states, visited.len(), context);
        report(writer.words.len())?;
    }
    let (tables, mut findings) = plan.finish();
    findings.deadlock = deadlock.map(|state| program.layout().describe(visited.state(state)));
    (writer.tables, writer.valuations) = (tables, visited.states);
    Ok((writer.finish(program.header.clone()), findings))
}
