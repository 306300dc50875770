//! The example families.

use std::fs;

use serde_json::Value;

use crate::support::{Site, checkout, imdpmin, refuse, succeed};

fn example(arguments: &str) -> String {
    succeed(imdpmin().arg("example").args(arguments.split(' ')))
}

fn run_on(model: &str, command: &str, options: &[&str]) -> Value {
    let site = Site::new("");
    site.write("model.prism", model);
    let printed = succeed(
        imdpmin()
            .arg(command)
            .arg(site.path("model.prism"))
            .args(options)
            .arg("--json"),
    );
    serde_json::from_str(&printed).unwrap()
}

#[test]
fn the_families_contain_the_case_studies() {
    for (arguments, file) in [
        ("csma --nodes 2 --collisions 1", "csma_n2_k1"),
        ("csma --nodes 3 --collisions 3", "csma_n3_k3"),
        ("csma --nodes 8 --collisions 1", "csma_n8_k1"),
        ("wsn --sensors 4", "wsn_4"),
        ("wsn --sensors 100", "wsn_100"),
    ] {
        let stored = fs::read_to_string(checkout(&format!("data/{file}.prism"))).unwrap();
        assert_eq!(example(arguments), stored);
    }
}

/// The states were counted by Storm, and the blocks by a reference written from the definitions.
#[test]
fn members_have_the_known_states_and_blocks() {
    for (arguments, states, blocks) in [
        ("csma --nodes 2 --collisions 1", "120", 61),
        ("csma --nodes 2 --collisions 3", "864", 434),
        ("csma --nodes 3 --collisions 2", "6776", 1188),
        ("csma --nodes 4 --collisions 1", "17408", 930),
        ("wsn --sensors 1", "2", 2),
        ("wsn --sensors 10", "1024", 11),
    ] {
        let report = run_on(&example(arguments), "reduce", &["--rewards", "none"]);
        assert_eq!(report["input"]["states"], states, "{arguments}");
        assert_eq!(report["quotient"]["states"], blocks, "{arguments}");
    }
}

#[test]
fn a_lone_node_without_retransmissions_cycles_through_four_states() {
    let report = run_on(&example("csma --nodes 1 --collisions 0"), "reduce", &[]);
    assert_eq!(report["input"]["states"], "4");
}

#[test]
fn the_intervals_are_adjustable() {
    let csma = example("csma --nodes 2 --collisions 1 --send 1/3,0.5 --clash [0,1]");
    for constant in [
        "send_lo = 1/3;",
        "send_hi = 0.5;",
        "clash_lo = 0;",
        "clash_hi = 1;",
    ] {
        assert!(csma.contains(constant), "{constant}");
    }
    let wsn = example("wsn --sensors 1 --loss 0.25,0.75");
    let properties = [
        "--prop",
        "Pminmin=? [ X \"all_failed\" ]",
        "--prop",
        "Pmaxmax=? [ X \"all_failed\" ]",
    ];
    let results = &run_on(&wsn, "check", &properties)["results"];
    for (at, expected) in [0.25, 0.75].into_iter().enumerate() {
        assert!(
            (results[at]["value"].as_f64().unwrap() - expected).abs() < 1e-9,
            "{results}"
        );
    }
}

#[test]
fn impossible_parameters_are_refused() {
    for (arguments, cause) in [
        (
            "csma --nodes 0 --collisions 1",
            "`nodes` must be a whole number from 1",
        ),
        (
            "csma --nodes 2 --collisions 64",
            "`collisions` must be a whole number from 0 to 20",
        ),
        (
            "csma --nodes 2 --collisions 1 --send 0.8,0.6",
            "0 <= LO <= HI <= 1",
        ),
        ("wsn --sensors 2 --loss 0.5,1.5", "0 <= LO <= HI <= 1"),
        ("wsn --sensors 2 --loss 0.5", "has no two ends"),
    ] {
        let complaint = refuse(imdpmin().arg("example").args(arguments.split(' ')));
        assert!(complaint.contains(cause), "{complaint}");
    }
}
