//! Writes the quotient's rows: each representative's lifted choices, without the redundant ones.

use std::sync::{PoisonError, RwLock, RwLockReadGuard};

use rayon::prelude::*;

use super::quotient::Leader;
use super::refiner::Refined;
use super::signature::{GroupId, Lifter, Lifting};
use crate::error::Result;
use crate::id::BlockId;
use crate::intern::Map;
use crate::mode::Mode;
use crate::model::{Header, Model, PatternId, StoreWriter, Tag, TagId};
use crate::polytope::{FormId, Forms, Geometry, Row};
use crate::system::Context;
use crate::system::workers::PerThread;

const CHUNK: usize = 512;
const CHUNKS_PER_THREAD: usize = 16;

/// A lifted choice whose blocks are a range of its chunk's.
#[derive(Clone, Copy)]
struct Lifted {
    pattern: PatternId,
    group: GroupId,
    form: FormId,
    start: usize,
    end: usize,
    kept: bool,
}

/// The lifted choices of some representatives.
#[derive(Default)]
struct Chunk {
    choices: Vec<Lifted>,
    blocks: Vec<BlockId>,
    /// For each representative, the number of choices up to its last.
    ends: Vec<usize>,
    /// For each representative, its tag and whether its block is initial.
    tags: Vec<(TagId, bool)>,
    valuations: Vec<u64>,
}

impl Chunk {
    fn lift(leaders: &[Leader], lifting: Lifting<'_>, lifter: &mut Lifter) -> Self {
        let mut chunk = Self::default();
        for leader in leaders {
            for choice in lifting.rows.choices(leader.state) {
                let (start, group) = (chunk.blocks.len(), lifting.groups[choice.id.index()]);
                let form = lifter.lift(lifting, choice, &mut chunk.blocks);
                chunk.choices.push(Lifted {
                    pattern: choice.id,
                    group,
                    form,
                    start,
                    end: chunk.blocks.len(),
                    kept: true,
                });
            }
            chunk.ends.push(chunk.choices.len());
            chunk.tags.push((
                lifting.model.tag_ids()[leader.state.index()],
                leader.rank == Leader::INITIAL,
            ));
            chunk
                .valuations
                .extend_from_slice(lifting.model.packed(leader.state));
        }
        chunk
    }

    fn drop_redundant(&mut self, geometry: Geometry<'_>, mode: Mode) {
        let row = |choice: &Lifted| Row {
            form: choice.form,
            blocks: &self.blocks[choice.start..choice.end],
        };
        let (mut order, mut rows, mut needed, mut start) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for &end in &self.ends {
            let choices = &mut self.choices[std::mem::replace(&mut start, end)..end];
            if choices.len() == 1 {
                continue;
            }
            order.clear();
            order.extend(
                choices
                    .iter()
                    .enumerate()
                    .map(|(index, choice)| (choice.group, row(choice), index)),
            );
            order.sort_unstable();
            order.dedup_by_key(|&mut (group, row, _)| (group, row));
            order.sort_unstable_by_key(|&(group, _, index)| (group, index));
            choices.iter_mut().for_each(|choice| choice.kept = false);
            for group in order.chunk_by(|a, b| a.0 == b.0) {
                rows.clear();
                rows.extend(group.iter().map(|&(_, row, _)| row));
                geometry.needed(&rows, mode, &mut needed);
                group
                    .iter()
                    .zip(&needed)
                    .for_each(|(&(.., index), &needed)| choices[index].kept = needed);
            }
        }
    }
}

fn read(forms: &RwLock<Forms>) -> RwLockReadGuard<'_, Forms> {
    forms.read().unwrap_or_else(PoisonError::into_inner)
}

/// Appends chunks to the quotient, and copies the table rows that they use.
struct Appender<'a> {
    lifting: Lifting<'a>,
    writer: StoreWriter,
    patterns: Map<(PatternId, FormId), PatternId>,
    /// By the input's tag and whether the block is initial.
    tags: Vec<[Option<TagId>; 2]>,
}

impl Appender<'_> {
    fn append(&mut self, chunk: &Chunk) -> Result<()> {
        let mut start = 0;
        for (&end, &(tag, initial)) in chunk.ends.iter().zip(&chunk.tags) {
            for choice in chunk.choices[start..end]
                .iter()
                .filter(|choice| choice.kept)
            {
                let pattern = self.pattern(choice);
                self.writer.push_choice(
                    pattern,
                    bytemuck::cast_slice(&chunk.blocks[choice.start..choice.end]),
                )?;
            }
            let tag = self.tag(tag, initial);
            self.writer.end_state(tag)?;
            start = end;
        }
        self.writer.valuations.extend_from_slice(&chunk.valuations)
    }

    fn pattern(&mut self, choice: &Lifted) -> PatternId {
        let (model, tables) = (self.lifting.model, &mut self.writer.tables);
        *self
            .patterns
            .entry((choice.pattern, choice.form))
            .or_insert_with(|| {
                let old = model.tables().pattern(choice.pattern);
                let action = tables.add_action(model.tables().action(old.action));
                let rewards = tables.add_rewards(&model.rewards(old.rewards));
                let bounds = tables.add_bounds(&read(self.lifting.forms).get(choice.form));
                tables.add_pattern(action, rewards, bounds)
            })
    }

    fn tag(&mut self, old: TagId, initial: bool) -> TagId {
        let (model, tables) = (self.lifting.model, &mut self.writer.tables);
        *self.tags[old.index()][usize::from(initial)].get_or_insert_with(|| {
            let old = model.tables().tag(old);
            let rewards = tables.add_rewards(&model.rewards(old.rewards));
            tables.add_tag(Tag {
                initial,
                labels: old.labels.clone(),
                rewards,
            })
        })
    }
}

pub(super) fn build(
    model: &Model,
    refined: &Refined,
    leaders: &[Leader],
    mode: Mode,
    context: &Context,
) -> Result<Model> {
    let Refined {
        groups,
        blocks,
        forms,
        cache,
        ..
    } = refined;
    let lifting = Lifting {
        model,
        rows: model.rows(),
        groups,
        blocks,
        forms,
    };
    let lifters = PerThread::new(Lifter::default);
    let tags = vec![[None; 2]; model.tables().tags().len()];
    let mut appender = Appender {
        lifting,
        writer: StoreWriter::new(context)?,
        patterns: Map::default(),
        tags,
    };
    let size = (leaders.len() / (CHUNKS_PER_THREAD * context.threads())).clamp(16, CHUNK);
    let mut ready: Vec<Chunk> = Vec::new();
    // Each batch is appended while the next is lifted, so an empty one comes last.
    for batch in leaders
        .chunks(size * CHUNKS_PER_THREAD * context.threads())
        .chain([&[][..]])
    {
        let lift = |leaders| Chunk::lift(leaders, lifting, &mut lifters.mine().1);
        let (appended, lifted) = rayon::join(
            || ready.iter().try_for_each(|chunk| appender.append(chunk)),
            || batch.par_chunks(size).with_max_len(1).map(lift).collect(),
        );
        appended?;
        ready = lifted;
        let geometry = Geometry {
            forms: &read(forms),
            cache,
        };
        ready
            .par_iter_mut()
            .for_each(|chunk| chunk.drop_redundant(geometry, mode));
        context.progress(
            "building the quotient",
            appender.writer.state_count(),
            "blocks",
        );
    }
    // Reducing a quotient again cannot bring back the queries that it had lost.
    let quotient = Some(
        model
            .quotient_mode()
            .filter(|&earlier| mode.covers(earlier))
            .unwrap_or(mode),
    );
    Ok(appender.writer.finish(Header {
        quotient,
        ..model.header().clone()
    }))
}
