//! `compare`: its verdicts, its explanations, and the audit of a quotient.

use std::cell::Cell;

use imdpmin::{ErrorKind, Mode, ModelBuilder, ReduceOptions, Source, StateId, compare, reduce};
use proptest::collection::vec;
use proptest::sample::select;

use crate::random::{for_all, models};
use crate::support::{Scratch, sample_text};

const MODES: [Mode; 3] = [Mode::Cooperative, Mode::Competitive, Mode::Both];

fn options(mode: Mode) -> ReduceOptions {
    let mut options = ReduceOptions::default();
    options.mode = mode;
    options
}

/// State 0 has one choice for each interval of winning.
fn gamble(scratch: &Scratch, chances: &[&str]) -> Source {
    let mut builder = ModelBuilder::new();
    builder.state(StateId(2)).label("won");
    for chance in chances {
        let choice = builder.state(StateId(0)).choice();
        choice
            .to(StateId(2), chance.parse().unwrap())
            .to(StateId(1), "[0,1]".parse().unwrap());
    }
    builder.build(&scratch.context).unwrap().into()
}

#[test]
fn each_mode_has_its_own_verdict_and_reason() {
    let scratch = Scratch::new();
    let reasons = |a: &[&str], b: &[&str]| {
        let (a, b) = (gamble(&scratch, a), gamble(&scratch, b));
        MODES.map(|mode| {
            compare(&a, &b, &options(mode), &scratch.context)
                .unwrap()
                .explanation
        })
    };
    let [cooperative, competitive, both] = reasons(&["[0.1,0.6]"], &["[0.1,0.2]", "[0.2,0.6]"]);
    assert!(cooperative.is_none() && both.is_some());
    assert!(
        competitive
            .unwrap()
            .contains("B's state 0 can, by its choice [], confine nature")
    );
    let [cooperative, competitive, both] = reasons(&["[0.2,0.4]"], &["[0.2,0.4]", "[0.2,0.5]"]);
    assert!(competitive.is_none() && both.is_some());
    assert!(
        cooperative.as_ref().unwrap().contains("    0.5 to block"),
        "{cooperative:?}"
    );
    assert!(
        reasons(&["[0.1,0.2]"], &["[0.1,0.20000000000000000001]"])
            .iter()
            .all(Option::is_some)
    );
}

#[test]
fn verdicts_agree_with_the_partition_of_one_model() {
    let scratch = Scratch::new();
    let (equal, different) = (Cell::new(0), Cell::new(0));
    let chances = select(&["[0.2,0.4]", "[0.4,0.8]", "[0.2,0.8]"]);
    for_all(
        150,
        vec((0..4u32, chances, 3..5u32, 0..3u32), 0..13),
        |choices| {
            let mut builder = ModelBuilder::new();
            builder.state(StateId(4)).label("goal");
            for (state, chance, ahead, back) in choices {
                let choice = builder.state(StateId(state)).choice();
                choice.to(StateId(ahead), chance.parse().unwrap());
                choice.to(StateId(back), "[0,1]".parse().unwrap());
            }
            let [a, b] = [0, 1].map(|start| {
                let mut builder = builder.clone();
                builder.state(StateId(start)).initial();
                Source::from(builder.build(&scratch.context).unwrap())
            });
            for options in MODES.map(options) {
                let partition = reduce(&a, &options, &scratch.context).unwrap().partition;
                let expected = partition.block(StateId(0)) == partition.block(StateId(1));
                let comparison = compare(&a, &b, &options, &scratch.context).unwrap();
                assert_eq!(
                    (comparison.equivalent, comparison.explanation.is_none()),
                    (expected, expected)
                );
                if expected { &equal } else { &different }.update(|count| count + 1);
            }
        },
    );
    assert!(
        equal.get() > 20 && different.get() > 20,
        "{equal:?} {different:?}"
    );
}

#[test]
fn every_quotient_passes_its_audit() {
    let scratch = Scratch::new();
    for_all(20, models(1..13, &[4]), |recipe| {
        let mut builder = recipe.builder();
        builder.state(StateId(0)).label("goal");
        let source = Source::from(builder.build(&scratch.context).unwrap());
        for mode in MODES {
            let mut narrow = options(mode);
            (narrow.labels, narrow.rewards) = (
                Some(source.build(&scratch.context).unwrap().label_names()[..1].to_vec()),
                Some(vec![]),
            );
            let quotient = reduce(&source, &narrow, &scratch.context).unwrap().quotient;
            let comparison =
                compare(&source, &quotient.into(), &options(mode), &scratch.context).unwrap();
            assert!(
                comparison.equivalent && comparison.ignored_rewards.contains(&"time".to_owned())
            );
        }
    });
}

#[test]
fn the_options_of_reduce_can_be_repeated_for_the_audit() {
    let scratch = Scratch::with_samples();
    scratch.put(
        "walk.prism",
        "dtmc const int N; module m x : [0..N]; [] x<N -> 0.5:(x'=x+1) + 0.5:(x'=0); endmodule",
    );
    let flags = "-c N=4 --widen 0.1 --add-label far=x>2";
    for name in ["q.drn", "q.umb", "q.tra", "q.ims"] {
        scratch.succeed(&format!("reduce walk.prism {flags} --labels far -o {name}"));
        assert!(
            scratch
                .succeed(&format!("compare walk.prism {name} {flags}"))
                .out
                .contains("only one model has them: deadlock")
        );
        assert_eq!(
            scratch
                .run(&format!(
                    "compare {name} walk.prism {}",
                    flags.replace("0.1", "0.2")
                ))
                .status,
            1
        );
    }
    let unknown = scratch.run("compare courier.prism q.drn --labels goal");
    assert!(unknown.status == 2 && unknown.err.contains("unknown label `goal`"));
}

#[test]
fn a_difference_is_traced_to_its_label_reward_or_distribution() {
    let scratch = Scratch::with_samples();
    for (old, new, flags, reason) in [
        (
            "\"goal\" = s=3",
            "\"goal\" = s=0|s=3",
            "",
            "The label \"goal\" holds in B's state (s=0), but not in A's",
        ),
        (
            "s<3 : 1",
            "s<3 : 2",
            "",
            "The state reward \"cost\" is 1 in A's state (s=0), but 2 in B's",
        ),
        (
            "[safe] true : 5",
            "[safe] true : 6",
            "",
            "has the choice [safe] (reward \"cost\" 5, reward \"legs\" 0), and",
        ),
        (
            "[rest]",
            "[sleep]",
            " --keep-actions",
            "has none with that action",
        ),
        (
            "[0.6,0.8]:(s'=3)",
            "[0.6,0.7]:(s'=3)",
            "",
            "A's state (s=1) offers",
        ),
    ] {
        scratch.put(
            "other.prism",
            sample_text("courier.prism").replace(old, new),
        );
        let outcome = scratch.run(&format!("compare courier.prism other.prism{flags}"));
        assert!(
            outcome.status == 1 && outcome.out.contains(reason),
            "{new}:\n{}{}",
            outcome.out,
            outcome.err
        );
    }
    let report = scratch.run("compare courier.prism other.prism --json").out;
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    assert_eq!(report["equivalent"], false);
    assert!(
        report["explanation"]
            .as_str()
            .unwrap()
            .contains("0.8 to block"),
        "{report}"
    );
}

#[test]
fn every_initial_state_needs_a_match() {
    let scratch = Scratch::with_samples();
    scratch.put(
        "more.drn",
        sample_text("courier.drn").replace("goal", "goal init"),
    );
    for pair in ["courier.drn more.drn", "more.drn courier.drn"] {
        assert_eq!(scratch.run(&format!("compare {pair}")).status, 1);
    }
    scratch.put(
        "one.drn",
        sample_text("courier.drn").replace("state 1 [0, 1]", "state 1 [0, 1] init"),
    );
    scratch.put(
        "two.drn",
        sample_text("courier.drn").replace("state 2 [0, 1]", "state 2 [0, 1] init"),
    );
    scratch.succeed("compare one.drn two.drn");
}

#[test]
fn running_out_of_budget_is_never_called_a_difference() {
    let scratch = Scratch::new();
    // The middle choice is the even mixture of the outer two, but has too many corners to show it.
    let [two, three] = [&[-8, 8][..], &[-8, 0, 8]].map(|shifts| {
        let mut builder = ModelBuilder::new();
        for shift in shifts {
            let choice = builder.state(StateId(0)).choice();
            for target in 1..=40 {
                let low = 20 + if target % 2 == 0 { *shift } else { -shift };
                choice.to(
                    StateId(target),
                    format!("[{low}/1000, {}/1000]", low + 10).parse().unwrap(),
                );
            }
        }
        for target in 1..=40 {
            builder.state(StateId(target)).label(&format!("at{target}"));
        }
        Source::from(builder.build(&scratch.context).unwrap())
    });
    let verdict = compare(&two, &three, &options(Mode::Cooperative), &scratch.context);
    let verdict = verdict
        .map(|comparison| comparison.equivalent)
        .map_err(|error| error.kind());
    assert!(
        matches!(verdict, Ok(true) | Err(ErrorKind::Resource)),
        "{verdict:?}"
    );
}
