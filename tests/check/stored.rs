//! The labels by which a quotient from `reduce --props` answers its properties again.

use std::fs;

use crate::{data, imdpmin, scratch};

#[test]
fn quotients_of_version_0_1_answer_their_properties() {
    let folder = data("tests/data/check/v0.1");
    let ask = |model: &str| {
        let values = imdpmin(
            &folder,
            &format!("check {model} forms.props -c k=2*2 --json"),
        )
        .values();
        values
            .iter()
            .map(|value| format!("{:.6}", value.as_f64().unwrap()))
            .collect::<Vec<_>>()
    };
    let expected = ask("../../../../data/courier.prism");
    for quotient in ["forms.drn", "forms.ims", "forms.umb"] {
        assert_eq!(ask(quotient), expected, "{quotient}");
    }
}

#[test]
fn an_ambiguous_label_of_version_0_1_is_refused_with_the_reason() {
    for (arguments, reason) in [
        (
            "by_name.drn ../constant_by_name.props -c b=3 -c a=b",
            "the text of a value given with -c",
        ),
        ("chain.drn chain.props", "grouped to the left"),
        ("own_init.drn --prop '\"init\"'", "the model's own"),
    ] {
        imdpmin(
            &data("tests/data/check/v0.1"),
            &format!("check {arguments}"),
        )
        .assert_refused(reason);
    }
}

#[test]
fn a_label_stands_for_the_constants_that_a_given_value_names() {
    let folder = scratch(&[
        "tests/data/check/label_named_expr_init.prism",
        "tests/data/check/constant_by_name.props",
    ]);
    let run = |command: &str, b: u32| {
        imdpmin(
            folder.path(),
            &format!("{command} --props constant_by_name.props -c b={b} -c a=b --json"),
        )
    };
    assert_eq!(
        run("check label_named_expr_init.prism", 3).values(),
        [0.125]
    );
    assert_eq!(
        run("reduce label_named_expr_init.prism -o q.drn", 1).status,
        0
    );
    assert_eq!(run("check q.drn", 1).values(), [0.5]);
    run("check q.drn", 3).assert_refused("differ in its variables");
}

#[test]
fn no_label_of_the_model_is_taken_for_init() {
    let folder = scratch(&["tests/data/check/label_named_expr_init.prism"]);
    fs::write(folder.path().join("p.props"), "\"init\"; \"expr_init\"").unwrap();
    let run = |line: &str| imdpmin(folder.path(), line);
    assert_eq!(
        run("reduce label_named_expr_init.prism --props p.props -o q.drn").status,
        0
    );
    assert_eq!(
        run("convert label_named_expr_init.prism -o m.drn").status,
        0
    );
    for model in ["label_named_expr_init.prism", "m.drn", "q.drn"] {
        assert_eq!(
            run(&format!("check {model} p.props --json")).values(),
            [true, false],
            "{model}"
        );
    }
}
