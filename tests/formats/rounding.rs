//! Rounded numbers are mended and reported; exact ones are never touched.

use imdpmin::LoadOptions;

use crate::support::{Scratch, first_row};

/// A chain whose state 0 has the given row.
fn put_row(scratch: &Scratch, values: &[&str]) {
    let rows: String = (1..)
        .zip(values)
        .map(|(target, value)| format!("0 {target} {value} go\n"))
        .collect();
    let loops: String = (1..=values.len())
        .map(|state| format!("{state} {state} 1\n"))
        .collect();
    scratch.put(
        "m.tra",
        format!("{} {}\n{rows}{loops}", values.len() + 1, 2 * values.len()),
    );
    scratch.put("m.lab", "0=\"init\"\n0: 0\n");
}

#[test]
fn rows_are_mended_so_that_equal_entries_stay_equal() {
    let scratch = Scratch::new();
    for (values, meant) in [
        (&["0.333333"; 3][..], "[1/3, 1/3] [1/3, 1/3] [1/3, 1/3]"),
        (&["0.3333333333", "0.6666666667"], "[1/3, 1/3] [2/3, 2/3]"),
        (
            &["[0.500001,0.6]", "[0.500001,0.7]"],
            "[0.5, 0.5] [0.5, 0.5]",
        ),
        (
            &["[0.3000000000000002,0.7999999999999999]", "[0,1]"],
            "[0.3, 0.8] [0.2, 0.7]",
        ),
    ] {
        put_row(&scratch, values);
        assert_eq!(first_row(&scratch.read("m.tra")), meant);
        assert_eq!(scratch.warnings().lines().count(), 1);
    }
}

#[test]
fn the_report_counts_the_changes_and_gives_the_largest() {
    let scratch = Scratch::new();
    put_row(&scratch, &["0.333333"; 3]);
    let outcome = scratch.succeed("reduce m.tra --json");
    let report: serde_json::Value = serde_json::from_str(&outcome.out).unwrap();
    let repairs: Vec<f64> = report["repairs"]
        .as_object()
        .unwrap()
        .values()
        .map(|v| v.as_f64().unwrap())
        .collect();
    assert!(
        repairs.contains(&3.0)
            && repairs
                .iter()
                .any(|change| (change - 1e-6 / 3.0).abs() < 1e-12),
        "{report}"
    );
    assert_eq!(outcome.err.matches("warning").count(), 1, "{}", outcome.err);
}

#[test]
fn a_larger_miss_names_line_state_action_and_gap() {
    let scratch = Scratch::new();
    put_row(&scratch, &["0.333"; 3]);
    scratch.refuses(
        "m.tra",
        &["m.tra:2", "state 0", "action go", "1e-3 below 1"],
    );
}

#[test]
fn exact_numbers_turns_it_all_off() {
    let scratch = Scratch::new();
    let mut exact = LoadOptions::default();
    exact.exact_numbers = true;
    put_row(&scratch, &["0.3333333333", "0.6666666667"]);
    assert!(
        first_row(&scratch.open("m.tra", &exact).unwrap()).starts_with("[3333333333/10000000000,")
    );
    put_row(&scratch, &["0.333333"; 3]);
    assert!(
        scratch
            .open("m.tra", &exact)
            .unwrap_err()
            .to_string()
            .contains("without --exact-numbers")
    );
    assert_eq!(scratch.warnings(), "");
}

#[test]
fn near_misses_stay_apart_however_they_are_spelled() {
    let scratch = Scratch::new();
    for near in [
        "0.20000000000000000001",
        "0.2000000000000000001",
        "20000000001/100000000000",
        "0.2000000001",
    ] {
        put_row(&scratch, &[&format!("[0.1,{near}]"), "[0,1]"]);
        let exact: imdpmin::Number = near.parse().unwrap();
        assert!(
            first_row(&scratch.read("m.tra")).starts_with(&format!("[0.1, {exact}]")),
            "{near}"
        );
    }
    assert_eq!(scratch.warnings(), "");
}

#[test]
fn decimal_output_is_feasible_when_taken_literally_and_a_loss_is_told() {
    let scratch = Scratch::new();
    let mut exact = LoadOptions::default();
    exact.exact_numbers = true;
    put_row(
        &scratch,
        &[
            "[1/3,1/3]",
            "[100000007/300000023,100000007/300000023]",
            "[0,1]",
        ],
    );
    let model = scratch.read("m.tra");
    for name in ["out.tra", "out.bmdp", "out.umb"] {
        scratch.write(&model, name);
        assert!(
            scratch.warnings().contains("will not read back exactly"),
            "{name}"
        );
        assert_eq!(scratch.open(name, &exact).unwrap().transition_count(), 6);
    }
}

#[test]
fn half_a_unit_of_the_last_place_is_rounding() {
    let scratch = Scratch::new();
    for values in [
        ["0.33333"; 3],
        ["0.3333"; 3],
        ["[0.3334,0.5]", "[0.3333,0.5]", "[0.3334,0.5]"],
    ] {
        put_row(&scratch, &values);
        assert_eq!(scratch.read("m.tra").transition_count(), 6);
        assert!(
            scratch.warnings().contains("3 rounded values"),
            "{values:?}"
        );
    }
    put_row(&scratch, &["0.33333"; 3]);
    assert_eq!(
        first_row(&scratch.read("m.tra")),
        "[1/3, 1/3] [1/3, 1/3] [1/3, 1/3]"
    );
    put_row(&scratch, &["0.33333", "0.33333", "0.33332"]);
    scratch.refuses("m.tra", &["2e-5 below 1", "--repair 1e-5"]);
}

#[test]
fn an_end_just_outside_its_interval_is_raised() {
    let scratch = Scratch::new();
    for (written, meant) in [
        ("[1.0e-12,3.2e-19]", "[1/1000000000000, 1/1000000000000] "),
        ("[-1e-17,0.25]", "[0, 0.25] "),
        ("-1e-17", "[1, 1]"),
    ] {
        put_row(&scratch, &[written, "[0,1]"]);
        assert!(
            first_row(&scratch.read("m.tra")).starts_with(meant),
            "{written}"
        );
        assert!(scratch.warnings().contains("rounded values"));
        assert!(
            scratch
                .run("info m.tra --exact-numbers")
                .err
                .contains("without --exact-numbers")
        );
    }
    put_row(&scratch, &["[0.0001,3.2e-19]", "[0,1]"]);
    scratch.refuses(
        "m.tra",
        &["the interval [0.0001, 3.2e-19] is empty", "--repair 1e-4"],
    );
    scratch.succeed("info m.tra --repair 1e-4");
    put_row(&scratch, &["[-0.3333333333,1]", "[0,1]"]);
    scratch.refuses("m.tra", &["the probability -0.3333333333 is negative"]);
}

#[test]
fn repair_allows_a_miss_for_each_entry() {
    let scratch = Scratch::new();
    put_row(&scratch, &["[0.99996,1.0]", "[0.0001,0.0004]"]);
    scratch.refuses("m.tra", &["1.00006", "--repair EPS"]);
    let open = |miss: &str| {
        let mut options = LoadOptions::default();
        options.repair = Some(miss.parse().unwrap());
        scratch
            .open("m.tra", &options)
            .map(|model| first_row(&model))
            .map_err(|error| error.to_string())
    };
    assert_eq!(
        open("3e-5").unwrap(),
        "[49998/50003, 49998/50003] [5/50003, 5/50003]"
    );
    assert!(open("2.9e-5").unwrap_err().contains("above 1"));
    for miss in ["-1e-4", "1"] {
        assert!(open(miss).unwrap_err().contains("cannot repair"), "{miss}");
    }
}

#[test]
fn repair_applies_to_the_weights_of_a_command() {
    let scratch = Scratch::new();
    scratch.put(
        "m.prism",
        "dtmc module m s : [0..1]; [] true -> 0.4999:(s'=0) + 0.4999:(s'=1); endmodule",
    );
    scratch.refuses("m.prism", &["admits no distribution"]);
    scratch.has_value("m.prism --repair 1e-4", "P=? [ X s=1 ]", 0.5);
}
