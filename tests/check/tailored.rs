//! Quotients from `reduce --only-props`: they keep their properties, and refuse the others.

use imdpmin::pctl::{CheckOptions, Properties, Tailor};

use crate::oracle::{self, AIMS, Query};
use crate::shortcuts::{START, assert_exact, source_of, with_chains};
use crate::strategies::for_all;
use crate::{answers, context, data, imdpmin, scratch, unreduced};

const REFUSAL: &str = "made with --only-props";

#[test]
fn a_tailored_quotient_has_the_exact_value() {
    let (context, mut turn, mut single_states) = (context(), 0, 0);
    for_all(30, with_chains(), |tiny| {
        let (source, mut options) = (source_of(&tiny), CheckOptions::default());
        turn += 1;
        options.count = turn % 2 == 0;
        for (query, aims) in Query::all().zip(AIMS.into_iter().cycle().skip(turn / 2)) {
            let text = query.text(&format!("{}=?", aims.concat()));
            let properties = Properties::parse(&text, &context).unwrap();
            let tailor = Tailor::new(&source, &properties, &options, &context).unwrap();
            let tailored = tailor.reduce(&context).unwrap();
            assert!(tailored.report.input.is_some() || !options.count);
            single_states += usize::from(tailored.quotient.state_count() == 1);

            let asked = format!("{text}; Pmaxmax=? [ X true ]");
            let found = answers(&tailored.quotient.into(), &asked, &unreduced());
            let exact = oracle::values(&tiny, query, aims)[START];
            assert_exact(found[0].as_ref().unwrap(), exact, || text.clone());
            assert!(found[1].is_err());
        }
    });
    assert!(single_states > 10, "{single_states}");
}

#[test]
fn each_format_records_the_properties_or_warns() {
    let folder = scratch(&["data/courier.prism", "tests/data/check/only.props"]);
    let run = |line: &str| imdpmin(folder.path(), line);
    let rounded = |line: &str| -> Vec<String> {
        let values = run(line).values().into_iter();
        values
            .map(|it| format!("{:.5}", it.as_f64().unwrap()))
            .collect()
    };
    let reduce = |file: &str| {
        run(&format!(
            "reduce courier.prism --props only.props --only-props -o {file}"
        ))
    };
    let expected = rounded("check courier.prism only.props --json");

    let sample = data("tests/data/stored/v2-tailored.ims");
    std::fs::copy(sample, folder.path().join("sample.ims")).unwrap();
    for file in ["q.drn", "q.umb", "q.ims"] {
        assert_eq!(reduce(file).status, 0);
    }
    assert_eq!(run("convert q.umb -o converted.drn").status, 0);
    assert_eq!(run("reduce q.drn -o again.ims").status, 0);

    for file in [
        "q.drn",
        "q.umb",
        "q.ims",
        "sample.ims",
        "converted.drn",
        "again.ims",
    ] {
        assert_eq!(
            rounded(&format!("check {file} only.props --json")),
            expected,
            "{file}"
        );
        let ask = |text: &str| run(&format!("check {file} --prop '{text}'"));
        assert_eq!(ask(r#"Pmaxmin=?[true U ("goal")]"#).status, 0, "{file}");
        ask(r#"Pminmax=? [ F "goal" ]"#).assert_refused(REFUSAL);
        ask(r#"Pmaxmin=? [ F<=3 "goal" ]"#).assert_refused(REFUSAL);
    }
    assert!(
        reduce("q.tra")
            .stderr
            .contains("answers only the properties")
    );
    run("reduce courier.prism --only-props").assert_refused("--props");
    run("reduce courier.prism --props only.props --only-props --partition p.imp")
        .assert_refused("--partition");
}

#[test]
fn other_commands_say_that_a_quotient_is_tailored() {
    let folder = scratch(&[]);
    let model = "mdp module m x : [0..2]; [] x<2 -> 0.5:(x'=x+1) + 0.5:true; endmodule
                 label \"goal\" = x=2; rewards true : 1; endrewards rewards x=1 : 3; endrewards";
    std::fs::write(folder.path().join("m.prism"), model).unwrap();
    let properties = "R{1}max=? [ F \"goal\" ]; R{2}max=? [ F \"goal\" ]";
    std::fs::write(folder.path().join("m.props"), properties).unwrap();
    let run = |line: &str| imdpmin(folder.path(), line);

    // These formats make up names for the reward structures.
    for file in ["q.umb", "q.drn"] {
        run(&format!(
            "reduce m.prism --props m.props --only-props -o {file}"
        ));
        let values = run(&format!("check {file} m.props --json")).values();
        let values = values.iter().map(|value| value.as_f64().unwrap().round());
        assert!(values.eq([4.0, 6.0]), "{file}");
    }

    assert_eq!(run("info q.drn --json").json()["only_props"], true);
    assert_eq!(run("info m.prism --json").json()["only_props"], false);
    for command in ["info", "reduce"] {
        let summary = run(&format!("{command} q.drn")).stdout;
        assert!(!summary.contains("queries"), "{summary}");
    }
    assert!(run("compare q.drn m.prism").stderr.contains(REFUSAL));
    run("info q.drn --widen 0.1").assert_refused(REFUSAL);
}
