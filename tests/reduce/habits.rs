//! Command lines that are typed as for PRISM.

use crate::support::Scratch;

fn with_walk() -> Scratch {
    let scratch = Scratch::new();
    scratch.write(
        "m.prism",
        "dtmc const int N; module m x : [0..9]; [] x<N -> 0.5:(x'=x+1) + 0.5:(x'=9); [] x>=N -> true; endmodule",
    );
    scratch.write(
        "p.pctl",
        "\"one\": P=? [ F x=1 ];\n\"two\": P=? [ F x=2 ];\n",
    );
    scratch
}

#[test]
fn a_model_without_a_command_is_counted_or_checked() {
    let scratch = with_walk();
    for line in [
        "m.prism -const N=3",
        "-const N=3 m.prism",
        "info m.prism -cN=3",
    ] {
        assert_eq!(scratch.json(line)["input"]["states"], "5", "{line}");
    }
    for switch in ["-pf", "-pctl", "-prop", "--prop"] {
        let report = scratch.json(&format!("m.prism -const N=3 {switch} 'P=? [ F x=2 ]'"));
        assert_eq!(report["results"][0]["value"], 0.25, "{switch}");
    }
}

#[test]
fn a_model_and_a_file_of_properties_are_checked() {
    let scratch = with_walk();
    for (picked, expected) in [("", &[0.5, 0.25][..]), ("-prop two", &[0.25])] {
        let report = scratch.json(&format!("m.prism p.pctl -const N=3 {picked}"));
        let values = report["results"]
            .as_array()
            .unwrap()
            .iter()
            .map(|result| result["value"].as_f64().unwrap());
        assert_eq!(values.collect::<Vec<_>>(), expected);
    }
}

#[test]
fn what_cannot_be_taken_over_points_the_right_way() {
    let scratch = with_walk();
    for (line, advice) in [
        ("m.prism -exportmodel out.tra", "imdpmin convert MODEL -o"),
        ("check m.prism -exportstrat s.txt", "--policy"),
        ("reduce m.prism -mtbdd", "--engine symbolic"),
        ("m.prism -o q.drn", "imdpmin reduce MODEL -o OUT"),
        ("m.prism reduce", "the command must come first"),
        ("reduce m.prism p.pctl", "--props p.pctl"),
        ("reduse m.prism", "'reduce'"),
    ] {
        scratch.refused(line, &[advice]);
    }
}

#[test]
fn a_range_of_constants_gets_a_plan_that_runs_it() {
    let scratch = with_walk();
    for (range, jobs) in [("1:5", 5), ("1:2:8", 4)] {
        let output = scratch.run(&format!("reduce m.prism -c N={range}"));
        crate::support::assert_failed(&output, 2, &["imdpmin sweep"]);
        let message = crate::support::stderr(&output);
        scratch.write(
            "plan.toml",
            message[message.find("[[model]]").unwrap()..].replace("MODEL", "m.prism"),
        );
        assert_eq!(
            scratch
                .ok("sweep plan.toml --out results --dry-run")
                .lines()
                .count(),
            jobs
        );
    }
    scratch.refused(
        "info m.prism -const p=0.1:0.1:0.3",
        &["p = [0.1, 0.2, 0.3]"],
    );
    assert_eq!(
        scratch.json("info m.prism -c 'N=true?3:1'")["input"]["states"],
        "5"
    );
}
