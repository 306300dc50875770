//! What the rows of a listed model mean where they are missing, repeated, or earn different rewards.

use imdpmin::StateId;

use crate::support::Scratch;

const LABELS: &str = "0=\"init\" 1=\"deadlock\" 2=\"goal\"\n0: 0\n1: 2\n";
const COST: &str = "R=? [F \"goal\"]";

/// A chain whose state 0 has these rows, and whose states 1 and 2 lead to the goal 1.
fn put_chain(scratch: &Scratch, rows: &[&str], rewards: &[&str]) {
    scratch.put(
        "m.tra",
        format!("3 {}\n{}\n1 1 1\n2 1 1\n", rows.len() + 2, rows.join("\n")),
    );
    scratch.put(
        "m.trew",
        format!("3 {}\n{}\n", rewards.len(), rewards.join("\n")),
    );
    scratch.put("m.lab", LABELS);
}

#[test]
fn a_chain_earns_the_reward_of_each_action_with_its_probability() {
    let scratch = Scratch::new();
    let cases: &[(&[&str], &[&str], f64)] = &[
        (&["0 1 0.5 free", "0 1 0.5 paid"], &["0 1 4"], 2.0),
        (&["0 1 0.5", "0 1 0.5 paid"], &["0 1 4"], 2.0),
        (&["0 1 0.5 a", "0 1 0.5 b"], &["0 1 4", "0 1 4"], 4.0),
        (&["0 1 0.25 a", "0 1 0.75 b"], &["0 1 4", "0 1 8"], 7.0),
        (
            &["0 1 0.25 a", "0 2 0.25 a", "0 1 0.5 b"],
            &["0 1 4", "0 1 8", "0 2 4"],
            6.0,
        ),
        (
            &["2 1 0 a", "0 1 0.25 a", "0 1 0.75 b"],
            &["0 1 4", "0 1 8"],
            7.0,
        ),
        (&["0 1 0.5 free", "0 2 0.5 paid"], &["0 2 4"], 2.0),
        (&["0 1 0.25 a", "0 1 0.75 a"], &["0 1 4"], 4.0),
    ];
    for (rows, rewards, cost) in cases {
        put_chain(&scratch, rows, rewards);
        scratch.has_value("m.tra", COST, *cost);
    }
}

#[test]
fn rewards_that_cannot_be_matched_to_the_actions_are_refused() {
    let scratch = Scratch::new();
    put_chain(&scratch, &["0 1 0.25 a", "0 1 0.75 b"], &["0 1 4"]);
    scratch.refuses(
        "m.tra",
        &["m.trew:2", "from state 0 to 1", "cannot be matched"],
    );
    put_chain(&scratch, &["0 1 0.5 a", "0 1 0.5 b"], &["0 1 4"; 3]);
    scratch.refuses("m.tra", &["2 actions", "3 reward rows"]);
    put_chain(
        &scratch,
        &["0 1 [0.4,0.6] a", "0 1 [0.4,0.6] b"],
        &["0 1 4"],
    );
    scratch.refuses("m.tra", &["intervals whose rewards differ"]);
}

#[test]
fn a_state_without_rows_is_a_deadlock_in_every_format() {
    let scratch = Scratch::new();
    scratch.put("declared.lab", "0=\"init\" 1=\"deadlock\"\n0: 0\n");
    let drn = "@type: DTMC\n@nr_states\n2\n@nr_choices\n1\n@model\nstate 1\nstate 0 init\naction a\n1 : 1\n";
    for (name, text, may_be_cut) in [
        ("declared.tra", "2 1\n0 1 1\n", false),
        ("lone.tra", "7 1 1\n0 0 1 1\n", false),
        ("m.pexp", "# Transitions (DTMC)\n2 1\n0 1 1\n", false),
        ("m.drn", drn, false),
        ("storm.tra", "dtmc\n0 1 1\n", true),
        ("m.bmdp", "2\n1\n0\n0 0 1 1 1\n", true),
    ] {
        scratch.put(name, text);
        let model = scratch.read(name);
        assert!(model.labels(StateId(1)).eq(["deadlock"]), "{name}");
        assert_eq!(model.labels(StateId(0)).count(), 0, "{name}");
        assert_eq!(scratch.warnings().contains("cut off"), may_be_cut, "{name}");
    }
    scratch.has_value("declared.tra", "P=? [F \"deadlock\"]", 1.0);
}
