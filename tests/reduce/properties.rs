//! Whole partitions against the reference, on random models full of twins and near misses.

use imdpmin::{Engine, LoadOptions, Source, reduce};
use proptest::bool::weighted;

use crate::reference;
use crate::strategies::{for_all, listed, wide};
use crate::support::{CONTEXT, MODES, Scratch, blocks, options};

#[test]
fn partitions_are_the_references_and_written_quotients_are_minimal_and_bisimilar() {
    let scratch = Scratch::new();
    let mut modes_differ = [0; 2];
    let cases = (listed::states(), weighted(0.25), weighted(0.67));
    for_all(60, cases, |(states, keep_actions, shape_cache)| {
        let model = listed::build(&states, &CONTEXT);
        let found = MODES.map(|mode| {
            let mut options = options(mode, Engine::Sparse);
            (options.keep_actions, options.shape_cache) = (keep_actions, shape_cache);
            let reduction = reduce(&model.clone().into(), &options, &CONTEXT).unwrap();
            assert!(reduction.report.minimal);

            reduction
                .quotient
                .write(scratch.path("q.drn"), None, &CONTEXT)
                .unwrap();
            let written =
                Source::open(scratch.path("q.drn"), &LoadOptions::default(), &CONTEXT).unwrap();
            let quotient = written.build(&CONTEXT).unwrap();
            assert_eq!(
                reduce(&written, &options, &CONTEXT)
                    .unwrap()
                    .quotient
                    .state_count(),
                quotient.state_count()
            );

            let union = [
                states.clone(),
                reference::states_of(&quotient, states.len()),
            ]
            .concat();
            let expected = reference::partition(&union, mode, keep_actions);
            assert_eq!(
                blocks(&model, &reduction),
                expected[..states.len()],
                "{mode}"
            );
            for state in model.states() {
                let image = states.len() + reduction.partition.block(state).unwrap().index();
                assert_eq!(
                    expected[state.index()],
                    expected[image],
                    "{mode}, state {state}"
                );
            }
            blocks(&model, &reduction)
        });
        modes_differ[0] += usize::from(found[0] != found[2]);
        modes_differ[1] += usize::from(found[1] != found[2]);
    });
    assert!(
        modes_differ.iter().all(|&count| count >= 10),
        "the models are too tame: {modes_differ:?}"
    );
}

#[test]
fn partitions_are_the_references_when_successors_of_wide_choices_move_one_by_one() {
    let mut modes_differ = [0; 2];
    for_all(
        16,
        (wide::states(), weighted(0.25)),
        |(states, keep_actions)| {
            let model = listed::build(&states, &CONTEXT);
            let found = MODES.map(|mode| {
                let mut options = options(mode, Engine::Sparse);
                options.keep_actions = keep_actions;
                let reduction = reduce(&model.clone().into(), &options, &CONTEXT).unwrap();
                let found = blocks(&model, &reduction);
                assert_eq!(
                    found,
                    reference::partition(&states, mode, keep_actions),
                    "{mode}"
                );
                found
            });
            modes_differ[0] += usize::from(found[0] != found[2]);
            modes_differ[1] += usize::from(found[1] != found[2]);
        },
    );
    assert!(
        modes_differ.iter().all(|&count| count >= 4),
        "the models are too tame: {modes_differ:?}"
    );
}
