//! Files in the spellings of PRISM and Storm. The samples are all the model `courier.prism`.

use imdpmin::StateId;

use crate::support::{Scratch, dump};

#[test]
fn every_export_is_bisimilar_to_its_source_and_has_the_same_quotient() {
    let scratch = Scratch::with_samples();
    for name in ["courier.tra", "courier.drn", "storm.drn", "storm.umb"] {
        let report = scratch.succeed(&format!("reduce {name} --json")).out;
        let report: serde_json::Value = serde_json::from_str(&report).unwrap();
        assert_eq!(report["quotient"]["states"], 4, "{name}");
        let compared = scratch
            .succeed(&format!("compare courier.prism {name} --keep-actions"))
            .out;
        assert!(!compared.contains("ignored"), "{name}: {compared}");
    }
}

#[test]
fn storm_s_valuations_give_names_even_where_a_true_boolean_has_none() {
    let scratch = Scratch::new();
    let states = "state 0 [0] init\n//[\t& x=-1]\naction 0 [2]\n1 : 1\nstate 1 [1]\n//[!b\t& x=0]\naction 0 [0]\n1 : 1\n";
    scratch.put(
        "m.drn",
        format!("@type: MDP\n@reward_models\n \n@nr_states\n2\n@model\n{states}"),
    );
    let model = scratch.read("m.drn");
    assert!(model.valuation(StateId(0)).eq([("b", 1), ("x", -1)]));
    assert!(model.valuation(StateId(1)).eq([("b", 0), ("x", 0)]));
    assert_eq!(model.reward_names(), [""]);
}

#[test]
fn a_lone_tra_starts_in_state_0_and_states_without_rows_loop() {
    let scratch = Scratch::new();
    scratch.put("m.tra", "3 2\n0 1 0.5\n0 2 0.5 toss\n");
    let model = scratch.read("m.tra");
    assert!(model.initial_states().eq([StateId(0)]));
    assert_eq!(
        model.choices(StateId(0)).next().unwrap().action(),
        Some("toss")
    );
    assert_eq!(
        model.choices(StateId(2)).next().unwrap().transitions()[0].0,
        StateId(2)
    );
    let warnings = scratch.warnings();
    assert!(
        warnings.contains("no .lab") && warnings.contains("2 states, from state 1 on"),
        "{warnings}"
    );
}

#[test]
fn reward_files_of_a_neighbouring_model_are_not_taken() {
    let scratch = Scratch::new();
    scratch.put("m.tra", "1 1\n0 0 1\n");
    scratch.put("m1.srew", "# Reward structure: \"r\"\n1 1\n0 5\n");
    assert_eq!(scratch.read("m.tra").reward_names(), ["r"]);
    scratch.put("m1.tra", "1 1\n0 0 1\n");
    assert!(scratch.read("m.tra").reward_names().is_empty());
    assert!(scratch.warnings().contains("m1.srew is not read"));
}

#[test]
fn unreachable_states_stay_unless_asked() {
    let scratch = Scratch::new();
    scratch.put("m.bmdp", "3 1 1 2 0 0 0 1 1 1 0 2 1 1 2 0 2 1 1");
    assert!(dump(&scratch.read("m.bmdp")).contains("2 [\"reach\"]"));
    assert!(
        scratch
            .succeed("info m.bmdp --json")
            .out
            .contains("\"states\":\"3\"")
    );
    assert!(
        scratch
            .succeed("info m.bmdp --json --reachable")
            .out
            .contains("\"states\":\"1\"")
    );
    assert!(
        scratch
            .succeed("info m.bmdp --reachable")
            .err
            .contains("dropped 2 of the 3 states")
    );
}
