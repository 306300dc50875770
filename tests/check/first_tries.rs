//! What users of PRISM and Storm type first: it works, or the error points the right way.

use std::fs;

use serde_json::{Value, json};

use crate::{column, imdpmin, scratch};

#[test]
fn a_file_of_properties_is_found_wherever_it_is_given() {
    let folder = scratch(&["data/courier.prism", "tests/data/check/courier.props"]);
    let run = |rest: &str| imdpmin(folder.path(), &format!("check courier.prism {rest}"));
    let expected = run("--props courier.props -c k=4 --json").values();
    assert_eq!(expected.len(), 5);
    assert_eq!(run("courier.props -c k=4 --json").values(), expected);
    assert_eq!(run("--prop courier.props -c k=4 --json").values(), expected);
    run("--prop missing.pctl").assert_refused("missing.pctl: ");
    run("'Pmax=? [ F s=1 ]'").assert_refused("after --prop");
    run("--prop courier.props --name cost --values courier.props")
        .assert_refused("would overwrite");
}

#[test]
fn names_pick_properties_which_may_still_name_the_others() {
    let folder = scratch(&["data/courier.prism"]);
    fs::write(
        folder.path().join("p.pctl"),
        "\"start\": s=0; \"broken\": S=? [ s=1 ]; \"moved\": !\"start\"; s=1",
    )
    .unwrap();
    let run = |rest: &str| imdpmin(folder.path(), &format!("check courier.prism p.pctl {rest}"));
    assert_eq!(run("--name moved --json").values(), [false]);
    let both = run("--name moved --name start --json");
    assert_eq!(
        (both.status, both.values()),
        (0, vec![json!(true), json!(false)])
    );
    run("--name movd").assert_refused("did you mean `moved`?");
}

#[test]
fn quotes_that_the_shell_ate_are_asked_for() {
    let folder = scratch(&["data/courier.prism"]);
    assert_eq!(
        imdpmin(folder.path(), "reduce courier.prism -o q.drn").status,
        0
    );
    for (property, name) in [
        ("Pmax=? [ F goal ]", "goal"),
        ("Pmax=? [ !lost U s=3 ]", "lost"),
        ("Pmax=? [ F deadlock ]", "deadlock"),
        ("filter(max, Pmax=? [ X true ], init)", "init"),
        ("R{cost}max=? [ C<=2 ]", "cost"),
    ] {
        for model in ["courier.prism", "q.drn"] {
            let output = imdpmin(folder.path(), &format!("check {model} --prop '{property}'"));
            output.assert_refused(&format!("write \"{name}\"; in a shell"));
        }
    }
}

#[test]
fn one_word_is_shown_as_it_was_read_and_follows_nature() {
    let folder = scratch(&["tests/data/check/one_word.prism"]);
    let run = |rest: &str| imdpmin(folder.path(), &format!("check one_word.prism {rest}"));
    for (property, nature, reading, value) in [
        ("Pmax=? [F s=1]", "", json!("Pmaxmax=? [F s=1]"), json!(0.9)),
        (
            "Pmax=? [F s=1]",
            "--nature robust",
            json!("Pmaxmin=? [F s=1]"),
            json!(0.5),
        ),
        (
            "Pmin=? [F s=1]",
            "--nature robust",
            json!("Pminmax=? [F s=1]"),
            json!(0.6),
        ),
        (
            "Pmaxmax=? [F s=1]",
            "--nature robust",
            Value::Null,
            json!(0.9),
        ),
        (
            "Pmax>0.6 [X Pmin>0 [X s=1]]",
            "--nature robust",
            json!("Pmaxmin>0.6 [X Pminmax>0 [X s=1]]"),
            json!(false),
        ),
    ] {
        let result = &run(&format!("--prop '{property}' {nature} --json")).json()["results"][0];
        assert_eq!(
            [&result["property"], &result["read_as"], &result["value"]],
            [&json!(property), &reading, &value]
        );
    }
    assert!(
        run("--prop 'Pmax=? [F s=1]'")
            .stdout
            .contains("read as Pmaxmax=? [F s=1]")
    );

    // On a chain the one word is nature's own.
    let chain =
        "dtmc module m s : [0..2]; [] s=0 -> [0.2,0.9]:(s'=1) + [0.1,0.8]:(s'=2); endmodule";
    fs::write(folder.path().join("chain.pm"), chain).unwrap();
    let output = imdpmin(
        folder.path(),
        "check chain.pm --prop 'Pmax=? [F s=1]' --nature robust --json",
    );
    assert_eq!(
        (output.values(), &output.json()["results"][0]["read_as"]),
        (vec![json!(0.9)], &Value::Null)
    );
}

#[test]
fn a_reward_structure_taken_by_its_place_in_an_export_is_named() {
    let folder = scratch(&["tests/data/check/two_rewards.drn"]);
    let run = |operator| {
        imdpmin(
            folder.path(),
            &format!("check two_rewards.drn --prop '{operator}=? [F \"goal\"]' --json"),
        )
    };
    for (operator, value, name) in [("Rmin", 50.0, "\"energy\""), ("R{2}min", 1.0, "\"time\"")] {
        let output = run(operator);
        assert_eq!(output.values(), [value]);
        assert!(
            output.stderr.starts_with("warning:") && output.stderr.contains(name),
            "{}",
            output.stderr
        );
    }
    assert_eq!(run("R{\"time\"}min").stderr, "");
}

#[test]
fn comments_and_chains_in_properties() {
    let folder = scratch(&["data/courier.prism"]);
    let output = imdpmin(
        folder.path(),
        "check courier.prism --json --prop '\"goal\" => /* // */ \" lost \" => s=9' --prop 's=1 => s=2 => s=3'",
    );
    assert_eq!(output.values(), [true, true]);
    assert_eq!(
        output.json()["results"][0]["property"],
        "\"goal\" => \" lost \" => s=9"
    );
    assert!(
        output.stderr.contains("--prop:1: `a => b => c` is read as"),
        "{}",
        output.stderr
    );
}

#[test]
fn names_in_tables_are_text_to_a_spreadsheet() {
    let folder = scratch(&["tests/data/check/odd_names.drn"]);
    let line = "check odd_names.drn --prop 'Pmax=? [ F \"@x\" ]' --policy p.csv";
    assert_eq!(imdpmin(folder.path(), line).status, 0);
    let table = folder.path().join("p.csv");
    assert_eq!(
        column(&table, "action"),
        ["'=cmd|'x'!A0", "'<b>\"q\\", "a;b,c"]
    );

    let model = fs::read_to_string(folder.path().join("odd_names.drn")).unwrap();
    fs::write(
        folder.path().join("odd_names.drn"),
        model.replace("a;b,c", "a;=b"),
    )
    .unwrap();
    assert_eq!(imdpmin(folder.path(), line).status, 0);
    assert!(fs::read_to_string(table).unwrap().contains("\"a;=b\""));
}

#[test]
fn the_summary_fits_80_columns_with_a_31_digit_count() {
    let folder = scratch(&["data/wsn_100.prism"]);
    let output = imdpmin(
        folder.path(),
        "check wsn_100.prism --prop 'Pmax=? [ X true ]' --partition p.imp",
    );
    assert!(
        output
            .stdout
            .contains("1,267,650,600,228,229,401,496,703,205,376"),
        "{}",
        output.stdout
    );
    assert!(
        output.stdout.lines().all(|line| line.chars().count() <= 80),
        "{}",
        output.stdout
    );
}

#[test]
fn nature_decides_the_mode_of_a_quotient_for_one_word() {
    let folder = scratch(&["tests/data/check/one_word.prism"]);
    fs::write(folder.path().join("p.props"), "Pmax=? [ F s=1 ]").unwrap();
    let run = |line: &str| {
        imdpmin(
            folder.path(),
            &format!("{line} --props p.props --nature robust --json"),
        )
    };
    assert_eq!(
        run("reduce one_word.prism -o q.drn").json()["mode"],
        "competitive"
    );
    assert_eq!(run("check q.drn").values(), [0.5]);
}

#[test]
fn a_chain_in_an_added_label_gets_a_warning() {
    let folder = scratch(&["data/courier.prism"]);
    let line = "check courier.prism --add-label 'l=s=1 => s=2 => s=3' --prop '\"l\"' --json";
    let output = imdpmin(folder.path(), line);
    assert_eq!(output.values(), [true]);
    assert!(
        output.stderr.contains("--add-label l:1: `a => b => c`"),
        "{}",
        output.stderr
    );
}
