//! Fixed cases in which only comparing polytopes finds the answer.

use std::collections::BTreeMap;

use imdpmin::{Engine, LoadOptions, Mode, ModelBuilder, Source, StateId, reduce};

use crate::support::{CONTEXT, MODES, blocks, in_checkout, options, reduce_model};

/// Whether two states, whose choices lead to the same distinct sinks, are merged in each mode, and
/// whether every answer was proved.
fn merged<R: AsRef<[S]>, S: AsRef<str>>(first: &[R], second: &[R]) -> ([bool; 3], bool) {
    let mut builder = ModelBuilder::new();
    for (id, rows) in [(0, first), (1, second)] {
        for row in rows {
            let choice = builder.state(StateId(id)).choice();
            for (interval, sink) in row.as_ref().iter().zip(2..) {
                choice.to(StateId(sink), interval.as_ref().parse().unwrap());
            }
        }
    }
    for sink in 0..first[0].as_ref().len() as u32 {
        builder
            .state(StateId(2 + sink))
            .label(&format!("sink{sink}"));
    }
    let model = builder.build(&CONTEXT).unwrap();
    let reductions = MODES.map(|mode| reduce_model(&model, mode));
    (
        reductions
            .each_ref()
            .map(|reduction| blocks(&model, reduction)[1] == 0),
        reductions.iter().all(|r| r.report.minimal),
    )
}

#[test]
fn the_papers_s_pair_differs_in_every_mode() {
    let a = ["[0.3,0.7]", "[0,1]"];
    assert_eq!(
        merged(&[a, ["[0,1]", "[0.2,0.6]"]], &[a, ["[0,1]", "[0.7,0.8]"]]),
        ([false; 3], true)
    );
}

#[test]
fn the_papers_t_pair_is_equal_only_cooperatively() {
    let t = [["[0.1,0.3]", "[0.8,1]"], ["[0.2,0.6]", "[0,1]"]];
    let t_bar = [["[0.1,1]", "[0.4,0.9]"], ["[0.2,0.4]", "[0,0.8]"]];
    assert_eq!(merged(&t, &t_bar), ([true, false, false], true));
}

#[test]
fn the_papers_u_pair_is_equal_only_competitively() {
    let a = ["[0.1,0.6]", "[0,1]"];
    assert_eq!(
        merged(&[a, ["[0,0.6]", "[0,1]"]], &[a, ["[0.1,0.8]", "[0,1]"]]),
        ([false, true, false], true)
    );
}

#[test]
fn a_choice_that_can_avoid_a_block_covers_one_that_does() {
    let wide = ["[0,1]", "[0,1]", "[0,0.5]"];
    assert_eq!(
        merged(&[wide], &[wide, ["[0.2,0.4]", "[0,1]", "0"]]),
        ([true, false, false], true)
    );
}

#[test]
fn the_whole_simplex_has_the_hull_of_its_corners() {
    assert_eq!(
        merged(&[["[0,1]", "[0,1]"]], &[["1", "0"], ["0", "1"]]),
        ([true, false, false], true)
    );
}

fn wide_row(first: &str) -> Vec<String> {
    [first]
        .into_iter()
        .chain(["[1/80,3/80]"; 39])
        .map(String::from)
        .collect()
}

#[test]
fn a_wide_choice_cut_in_two_has_the_same_hull() {
    let halves = [wide_row("[1/80,2/80]"), wide_row("[2/80,3/80]")];
    assert_eq!(
        merged(&[wide_row("[1/80,3/80]")], &halves),
        ([true, false, false], true)
    );
}

#[test]
fn states_that_are_too_costly_to_compare_stay_apart_and_the_report_says_so() {
    // Every corner of the whole lies in one of the two slabs, but there are about 2^40 of them.
    let slabs = [wide_row("[1/80,1/80]"), wide_row("[3/80,3/80]")];
    let ([cooperative, ..], proved) = merged(&[wide_row("[1/80,3/80]")], &slabs);
    assert_eq!((cooperative, proved), (false, false));
}

#[test]
fn stored_cases_with_misses_down_to_1e_20_give_their_whole_partitions() {
    let expected = std::fs::read(in_checkout("tests/data/geometry/expected.json")).unwrap();
    let expected: BTreeMap<String, BTreeMap<String, Vec<usize>>> =
        serde_json::from_slice(&expected).unwrap();
    assert_eq!(expected.len(), 60);
    for (name, modes) in expected {
        let source = Source::open(
            in_checkout("tests/data/geometry").join(&name),
            &LoadOptions::default(),
            &CONTEXT,
        );
        let model = source.unwrap().build(&CONTEXT).unwrap();
        for (mode, partition) in modes {
            assert_eq!(
                blocks(&model, &reduce_model(&model, mode.parse().unwrap())),
                partition,
                "{name} {mode}"
            );
        }
    }
}

#[test]
fn the_cache_saves_work_on_a_fleet_and_changes_no_result() {
    let source = Source::open(
        in_checkout("data/fleet_2.prism"),
        &LoadOptions::default(),
        &CONTEXT,
    )
    .unwrap();
    for (mode, size) in [
        (Mode::Cooperative, 168),
        (Mode::Competitive, 168),
        (Mode::Both, 540),
    ] {
        let [with, without] = [true, false].map(|cache| {
            let mut options = options(mode, Engine::Symbolic);
            options.shape_cache = cache;
            reduce(&source, &options, &CONTEXT).unwrap().report
        });
        assert_eq!(
            (with.quotient.states, &with.quotient),
            (size, &without.quotient)
        );
        assert_eq!(without.shapes.cache_hits, 0);
        assert_eq!(
            with.shapes.solved + with.shapes.cache_hits,
            without.shapes.solved
        );
        assert!(with.shapes.cache_hits > 10 * with.shapes.solved);
    }
}
