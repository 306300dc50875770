//! `imdpmin check` and `imdpmin reduce --props`, run as a user would.

use std::fs;

use serde_json::{Value, json};

use crate::{imdpmin, scratch};

#[test]
fn a_cooperative_quotient_would_change_a_maxmin_value() {
    let folder = scratch(&["tests/data/check/halves.prism"]);
    let run = |line: &str| imdpmin(folder.path(), line);
    let ask = |model: &str| {
        run(&format!(
            "check {model} --prop 'Pmaxmin=? [ F \"won\" ]' --json"
        ))
    };
    let output = ask("halves.prism");
    assert_eq!(
        (output.values(), &output.json()["mode"]),
        (vec![json!(0.15)], &json!("competitive"))
    );

    assert_eq!(
        run("reduce halves.prism --mode cooperative -o q.drn").status,
        0
    );
    for refused in [
        ask("q.drn"),
        ask("q.drn --no-reduce"),
        ask("halves.prism --mode cooperative"),
    ] {
        assert!(
            refused.status == 2 && refused.stderr.contains("--mode competitive"),
            "{}",
            refused.stderr
        );
    }
    // Without the comment that records the mode, nothing stops the wrong number.
    let quotient = fs::read_to_string(folder.path().join("q.drn")).unwrap();
    let bare: Vec<&str> = quotient
        .lines()
        .filter(|line| !line.contains("cooperative"))
        .collect();
    fs::write(folder.path().join("bare.drn"), bare.join("\n")).unwrap();
    assert_eq!(ask("bare.drn").values(), [json!(0.1)]);
}

#[test]
fn the_reduction_keeps_only_what_the_properties_need() {
    let folder = scratch(&["data/courier.prism"]);
    for (arguments, mode, labels, rewards) in [
        (
            "--prop 'P>0.5 [ F \"goal\" ]'",
            "cooperative",
            json!(["goal"]),
            json!([]),
        ),
        (
            "--prop 'P>0.5 [ F \"goal\" ]' --semantics controller",
            "competitive",
            json!(["goal"]),
            json!([]),
        ),
        (
            "--prop 'R{\"legs\"}minmax=? [ C<=3 ]' --prop 'Pmax=? [ F \"lost\" ]'",
            "both",
            json!(["lost"]),
            json!(["legs"]),
        ),
    ] {
        let report = imdpmin(
            folder.path(),
            &format!("check courier.prism {arguments} --json"),
        )
        .json();
        assert_eq!(
            [&report["mode"], &report["labels"], &report["rewards"]],
            [&json!(mode), &labels, &rewards]
        );
    }
}

#[test]
fn a_quotient_made_for_a_file_answers_it_and_no_other_expression() {
    let folder = scratch(&["data/courier.prism", "tests/data/check/courier.props"]);
    let run = |line: &str| imdpmin(folder.path(), line);
    let expected = run("check courier.prism --props courier.props -c k=4 --json").values();
    for quotient in ["q.drn", "q.umb", "q.ims"] {
        assert_eq!(
            run(&format!(
                "reduce courier.prism --props courier.props -c k=4 -o {quotient}"
            ))
            .status,
            0
        );
        let found = run(&format!(
            "check {quotient} --props courier.props -c k=4 --json"
        ))
        .values();
        let same = |(a, b): (&Value, &Value)| {
            a == b
                || a.as_f64()
                    .zip(b.as_f64())
                    .is_some_and(|(a, b)| (a - b).abs() < 1e-6)
        };
        assert!(
            found.len() == 5 && found.iter().zip(&expected).all(same),
            "{quotient}: {found:?}"
        );
        // With another k, `s=k-1` is another set of states.
        let other = run(&format!("check {quotient} --props courier.props -c k=3"));
        assert!(
            other.status == 2 && other.stderr.contains("differ in its variables"),
            "{}",
            other.stderr
        );
    }
}

#[test]
fn a_saved_quotient_keeps_the_numbers_of_reward_structures() {
    let folder = scratch(&["data/courier.prism"]);
    fs::write(folder.path().join("p.props"), "R{2}max=? [ C<=2 ]").unwrap();
    assert_eq!(
        imdpmin(
            folder.path(),
            "reduce courier.prism --props p.props -o q.ims"
        )
        .status,
        0
    );
    assert_eq!(
        imdpmin(folder.path(), "check q.ims --props p.props --json").values(),
        [json!(0.45)]
    );
}

#[test]
fn json_has_every_result_and_the_figures_even_after_a_refusal() {
    let folder = scratch(&["data/zero_bound.prism"]);
    fs::write(
        folder.path().join("p.props"),
        "\"a\": Rminmax=? [ F \"goal\" ]\nS=? [ s=1 ]\ns=0\n",
    )
    .unwrap();
    for extra in ["", "--no-reduce"] {
        let output = imdpmin(
            folder.path(),
            &format!("check zero_bound.prism --props p.props --json {extra}"),
        );
        assert!(
            output.status == 2 && output.stderr.contains("p.props:2:1"),
            "{}",
            output.stderr
        );
        let report = output.json();
        let expected = json!([
            { "property": "Rminmax=? [ F \"goal\" ]", "name": "a", "value": "inf", "lower": "inf", "upper": "inf" },
            { "property": "S=? [ s=1 ]", "error": "the long-run operator `S` is not supported" },
            { "property": "s=0", "value": true, "lower": null, "upper": null },
        ]);
        assert_eq!(report["results"], expected);
        assert_eq!(report["input"]["states"], "3");
        for key in [
            "quotient",
            "mode",
            "engine",
            "minimal",
            "shapes",
            "seconds",
            "peak_memory_bytes",
        ] {
            assert!(report.get(key).is_some(), "{key}");
        }
    }
}

#[test]
fn the_results_do_not_depend_on_the_threads() {
    let folder = scratch(&["data/csma_n3_k2.prism"]);
    let line = "check csma_n3_k2.prism --no-reduce --json --prop 'Pmaxmin=? [ F<=30 \"aborted\" ]' \
                --prop 'Rmaxmin=? [ F \"aborted\" | \"delivered\" ]'";
    let [one, three] =
        [1, 3].map(|threads| imdpmin(folder.path(), &format!("{line} --threads {threads}")).json());
    assert_eq!(one["results"], three["results"]);
    assert!(one["results"][0]["value"].is_f64());
}
