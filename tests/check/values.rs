//! Known values, and models on which doubles or plain iteration fail.

use imdpmin::pctl::{CheckOptions, Verdict};

use crate::{answers, data, open, parse, unreduced, verdicts};

/// The values are PRISM's at precision 1e-11, or follow from the model where PRISM has none.
#[test]
fn the_case_studies_have_their_known_values() {
    let table = std::fs::read_to_string(data("tests/data/check/values.tsv")).unwrap();
    for line in table.lines() {
        let [model, property, expected] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        for options in [CheckOptions::default(), unreduced()] {
            let found = verdicts(&open(&format!("data/{model}")), property, &options).remove(0);
            let close = |(found, expected): (f64, f64)| (found - expected).abs() <= 2e-6 * expected;
            assert!(
                found == expected
                    || found
                        .parse()
                        .ok()
                        .zip(expected.parse().ok())
                        .is_some_and(close),
                "{line}: {found}"
            );
        }
    }
}

fn slow_walk(half: u32) -> imdpmin::Source {
    let model = std::fs::read_to_string(data("data/slow_walk.prism")).unwrap();
    parse(&model.replace("n = 15", &format!("n = {half}")))
}

#[test]
fn a_walk_of_more_steps_than_doubles_can_count_is_solved_exactly() {
    let properties =
        "Pmin=? [ F \"left\" ]; Pmax=? [ F \"left\" ]; P>=0.6 [ F \"left\" ]; P>0.6 [ F \"left\" ]";
    assert_eq!(
        verdicts(&slow_walk(100), properties, &unreduced()),
        ["0.6", "0.7", "true", "false"]
    );
}

#[test]
fn past_every_budget_the_answer_is_unknown_and_the_bounds_still_hold() {
    let mut options = unreduced();
    options.max_sweeps = 4;
    let properties = "Pmax=? [ F \"left\" ]; P>0.5 [ F \"left\" ]; Pmin=? [ X P>0.5 [ F \"left\" ] ]; P>0 [ F \"left\" ]";
    let found: Vec<_> = answers(&slow_walk(20_000), properties, &options)
        .into_iter()
        .map(Result::unwrap)
        .collect();
    for (answer, value) in found.iter().zip([0.7, 0.6, 1.0]) {
        let (lower, upper) = answer.bounds.unwrap();
        assert!(
            answer.verdict == Verdict::Unknown && lower <= value && value <= upper,
            "{answer:?}"
        );
    }
    assert_eq!(found[3].verdict, Verdict::Truth(true));
}

#[test]
fn a_tiny_chance_of_staying_safe_keeps_its_relative_precision() {
    let source = parse(
        "dtmc module m x : [0..41];
         [] x<40 -> [0.1,0.2]:(x'=x+1) + [0.8,0.9]:(x'=41); [] x>=40 -> true; endmodule",
    );
    let found = verdicts(
        &source,
        "Pmin=? [ G x<41 ]; P<1 [ F x=41 ]; P>=1 [ F<=50 x=41 ]",
        &CheckOptions::default(),
    );
    assert_eq!(found, ["1e-40", "true", "false"]);
}

#[test]
fn a_huge_step_bound_stops_once_nothing_changes() {
    let found = verdicts(
        &open("data/zero_bound.prism"),
        "Pminmax=? [ F<=1000000000000 \"goal\" ]",
        &unreduced(),
    );
    assert_eq!(found, ["0.3"]);
}

#[test]
fn negative_rewards_add_up_over_steps_but_not_until_a_goal() {
    let source = parse(
        "mdp module m x : [0..1]; [a] x=0 -> [0.25,0.5]:(x'=1) + [0.5,0.75]:true; [] x=1 -> true; endmodule
         rewards x=0 : -2; x=1 : 6; endrewards",
    );
    let found = verdicts(
        &source,
        "Rmin=? [ C<=2 ]; Rmax=? [ C<=2 ]; Rmin=? [ F x=1 ]",
        &CheckOptions::default(),
    );
    assert_eq!(found[..2], ["-2", "0"]);
    assert!(
        found[2].starts_with("negative rewards are not supported"),
        "{}",
        found[2]
    );
}

#[test]
fn a_negative_reward_on_a_cycle_is_summed_over_steps_and_refused_until_a_goal() {
    let properties = "Rmin=? [ C<=2 ]; Rmax=? [ C<=2 ]; Rmax=? [ F \"t\" ]; R<0 [ F \"t\" ]";
    let found = verdicts(
        &open("tests/data/check/negative_reward.prism"),
        properties,
        &CheckOptions::default(),
    );
    assert_eq!(found[..2], ["-3.6", "-3.4"]);
    assert!(
        found[2..]
            .iter()
            .all(|refusal| refusal.contains("a step here earns -2")),
        "{found:?}"
    );
}

#[test]
fn rewards_beyond_doubles_give_the_value_or_unknown() {
    let line = "[] s<2 -> (s'=s+1);";
    let cycle = "[] s<2 -> [0.25,0.5]:true + [0.5,0.75]:(s'=s+1);";
    for (command, rewards, property, expected) in [
        (line, "s=0 : 1e400; s=1 : -1e400;", "Rmin=? [ C<=2 ]", "0"),
        (line, "s=0 : -1e400; s=1 : 1e400+7;", "Rmin=? [ C<=2 ]", "7"),
        (line, "s=0 : -1e400;", "Rmin=? [ C<=2 ]", "unknown"),
        (line, "true : 1e308;", "Rmin=? [ F s=2 ]", "unknown"),
        (
            line,
            "true : 1e400;",
            "R>=2e400 [ F s=2 ] & R<=2e400 [ F s=2 ]",
            "true",
        ),
        (line, "true : 1;", "R>1e400 [ F false ]", "true"),
        (cycle, "true : 1e400;", "Rmax=? [ F s=2 ]", "unknown"),
        (
            cycle,
            "true : 1e400;",
            "Rmax>=4e400 [ F s=2 ] & Rmax<=4e400 [ F s=2 ]",
            "true",
        ),
        (cycle, "true : 1e308;", "Rmin=? [ F s=2 ]", "unknown"),
        (
            cycle,
            "s=0 : 1e400; s=1 : -3e400;",
            "Rmin=? [ C<=2 ]",
            "unknown",
        ),
        (cycle, "s=0 : 1e400; s=1 : -3e400;", "Rmax=? [ C<=2 ]", "0"),
    ] {
        let model = format!(
            "dtmc module m s : [0..2]; {command} [] s=2 -> true; endmodule rewards {rewards} endrewards"
        );
        assert_eq!(
            verdicts(&parse(&model), property, &CheckOptions::default()),
            [expected],
            "{model} {property}"
        );
    }
}
