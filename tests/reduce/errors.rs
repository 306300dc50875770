//! Bad input gets exit status 2 and a message with its place and cause.

use crate::support::{Scratch, stderr};

#[test]
fn mistakes_in_the_text_are_shown_on_their_line() {
    let scratch = Scratch::new();
    for (line, cause) in [
        (
            "module n y : bool endmodule",
            "expected `;`, found `endmodule`",
        ),
        (
            "module n y : bool; [] y -> (y'=1); endmodule",
            "expected a condition",
        ),
        (
            "module n y : [0..4]; [] true -> (y'=y/2); endmodule",
            "round it with `floor`",
        ),
        (
            "module n y : bool; [] y -> (count'=0); endmodule",
            "belongs to another module",
        ),
        (
            "global g : bool; module n [a] true -> (g'=true); endmodule",
            "because it is global",
        ),
        (
            "module n y : bool; [] y -> (y'=true)&(y'=false); endmodule",
            "twice in one branch",
        ),
        ("module n y : [3..2]; endmodule", "is empty"),
        ("module n y : [0..2] init 3; endmodule", "outside its range"),
        ("module n y : [0..count]; endmodule", "must be constant"),
        ("module n = m[a=b] endmodule", "`count` is declared twice"),
        ("module n = mm[a=b] endmodule", "did you mean `m`?"),
        (
            "module n = o[a=b] endmodule module o = n[b=a] endmodule",
            "a copy of itself",
        ),
        (
            "formula f = 1; module n = m[count=c, f=g] endmodule",
            "formula `f` cannot be renamed",
        ),
        (
            "module n y : [0..min(1,2)]; endmodule module o = n[y=z, min=floor] endmodule",
            "takes one argument",
        ),
        (
            "module n [a] true -> true; endmodule system m || n {a<-b, a<-c} endsystem",
            "given twice",
        ),
        (
            "label \"l\" = true; label \"k\" = !l;",
            "needs double quotes",
        ),
        ("/* open", "comment is not closed"),
        ("label \"l\" = cuont > 0;", "did you mean `count`?"),
        ("label \"init\" = true;", "built in"),
        ("label \"l = true;", "not closed"),
        (
            "formula f = g; formula g = h; formula h = f;",
            "in terms of itself",
        ),
        ("const c = 1/0 > 1 ? 1 : 0;", "division by zero"),
        ("const c = pow(7, 100000);", "more than 65536 bits"),
        ("const double c = pow(0.5, 70000);", "more than 65536 bits"),
        ("const double c = 1e999999;", "limited to 5000"),
        ("const c = min(1, 2) + floor(1, 2);", "takes one argument"),
        (
            "rewards [typo] true : 1; endrewards",
            "unknown action `typo`",
        ),
        ("system m || m endsystem", "appears twice"),
        ("init count > 9 endinit", "no initial state"),
        ("ctmc", "`ctmc` is not supported"),
        ("const c = 1 ≤ 2;", "unexpected character"),
    ] {
        scratch.write(
            "m.prism",
            format!("module m count : [0..3]; [] true -> true; endmodule\n\n{line}\n"),
        );
        scratch.refused("reduce m.prism", &["m.prism:3:", line, cause, "help:"]);
    }
}

#[test]
fn both_engines_report_a_reachable_fault_alike_and_an_unreachable_one_never() {
    let scratch = Scratch::new();
    for (fault, cause) in [
        (
            "[] x=W -> (x'=x+9); endmodule",
            "sets `x` to 11, outside its range [0..9]",
        ),
        (
            "[] x=W -> [0.1,0.2]:true + [0.3,0.4]:(x'=0); endmodule",
            "admits no distribution",
        ),
        (
            "[] x=W -> [0.6,0.5]:true + [0,1]:(x'=0); endmodule",
            "is empty",
        ),
        ("[] x=W -> -0.5:true + 1.5:(x'=0); endmodule", "is negative"),
        ("[] 1/(x-W) > 5 -> true; endmodule", "division by zero"),
        (
            "endmodule label \"l\" = mod(1, x=W ? 0 : 1) = 0;",
            "`mod` by",
        ),
        (
            "endmodule rewards true : 1/(x-W); endrewards",
            "division by zero",
        ),
    ] {
        scratch.write(
            "m.prism",
            format!("const W; module m x : [0..9]; [] x<3 -> (x'=x+1);\n{fault}"),
        );
        let [sparse, symbolic] = ["sparse", "symbolic"].map(|engine| {
            scratch.ok(&format!("reduce m.prism -c W=7 --engine {engine}"));
            let line = format!("reduce m.prism -c W=2 --engine {engine}");
            scratch.refused(&line, &["m.prism:2:", cause, "reachable state (x=2)"]);
            stderr(&scratch.run(&line))
        });
        assert_eq!(sparse, symbolic);
    }
}

#[test]
fn mistakes_in_the_options_say_what_to_do() {
    let scratch = Scratch::new();
    scratch.write(
        "open.nm",
        "const N; const double p; const bool b; module m x : [0..N]; endmodule",
    );
    scratch.write(
        "thirds.pm",
        "dtmc module m x : [0..2]; [] true -> 0.333333:(x'=0) + 0.333333:(x'=1) + 0.333333:(x'=2); endmodule",
    );
    scratch.refused("reduce open.nm", &["N, p, b", "-c N=...,p=...,b=..."]);
    scratch.refused(
        "reduce open.nm -c N=0.5,p=1,b=true",
        &["-c N", "expected an integer"],
    );
    scratch.refused("reduce open.nm -c n=1", &["did you mean `N`?"]);
    scratch.refused("reduce open.nm -c N", &["has no `=`"]);
    scratch.ok("reduce open.nm -c 'N=max(1,2),p=1/3' -c b=true");
    scratch.refused(
        "reduce data/courier.prism --labels gaol",
        &["unknown label `gaol`", "did you mean `goal`?"],
    );
    scratch.refused(
        "reduce data/courier.prism --rewards costs",
        &["did you mean `cost`?"],
    );
    scratch.refused(
        "reduce data/courier.prism --add-label goal=s=1",
        &["already has a label"],
    );
    scratch.refused(
        "reduce data/courier.prism --widen 0.1",
        &["without intervals"],
    );
    scratch.refused("reduce thirds.pm --widen -0.1", &["from 0 to 1"]);
    scratch.refused(
        "reduce thirds.pm --exact-numbers",
        &["admits no distribution"],
    );
    assert_eq!(scratch.json("reduce thirds.pm")["repairs"]["values"], 3);
    scratch.refused("reduce missing.prism", &["missing.prism"]);
    scratch.refused("reduce thirds.pm --threads 0", &["threads"]);
    scratch.refused("reduce thirds.pm --memory-limit lots", &["4G"]);
    scratch.refused(
        "reduce data/wsn_100.prism --partition p.csv",
        &["rows", ".imp"],
    );
}

#[test]
fn a_bad_output_path_is_reported_before_the_model_is_even_read() {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("folder.drn")).unwrap();
    for (output, cause) in [
        ("-o no/q.drn", "no/q.drn"),
        ("-o folder.drn", "folder.drn"),
        ("-o q.what", "q.what"),
        ("--partition p.txt", ".imp"),
        ("--partition no/p.csv", "no/p.csv"),
    ] {
        scratch.refused(&format!("reduce missing.prism {output}"), &[cause]);
    }
}

#[test]
fn no_output_may_replace_an_input_or_another_output() {
    let scratch = Scratch::new();
    scratch.ok("convert data/courier.prism -o m.drn");
    for line in [
        "reduce m.drn -o ./m.drn",
        "convert m.drn -o m.drn",
        "reduce m.drn -o x.csv --to drn --partition x.csv",
        "check m.drn --prop 'Pmax=? [F true]' --values m.drn",
        "check m.drn --prop 'Pmax=? [F true]' --values x.csv --policy x.csv",
    ] {
        scratch.refused(line, &["would overwrite"]);
    }
    scratch.refused(
        "check m.drn --prop 'Pmax=? [F true]' --policy -",
        &["/dev/stdout"],
    );
    scratch.ok("convert data/courier.prism -o m.tra");
    scratch.refused("convert data/csma_n2_k1.prism -o m2.tra", &["m2.srew"]);
}

#[test]
fn what_a_quotient_cannot_vouch_for_gets_a_warning() {
    let scratch = Scratch::new();
    let warnings = stderr(&scratch.run("reduce data/courier.prism --labels goal -o q.tra"));
    assert!(
        warnings.contains("one member") && warnings.contains("hold nowhere"),
        "{warnings}"
    );
    scratch.ok("reduce data/courier.prism -o q.drn");
    assert!(
        stderr(&scratch.run("reduce q.drn --keep-actions")).contains("with --keep-actions too")
    );
}

#[test]
fn a_quotient_refuses_what_it_can_no_longer_answer() {
    let scratch = Scratch::new();
    scratch.ok("reduce data/fleet_1.prism --mode cooperative -o q.ims");
    scratch.refused("reduce q.ims --mode competitive", &["cooperative quotient"]);
    scratch.refused("reduce q.ims --add-label l=a1=0", &["only one member"]);
    assert_eq!(scratch.json("reduce q.ims")["mode"], "cooperative");
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_in_shared_memory_is_guarded_like_any_other() {
    let (scratch, folder) = (Scratch::new(), tempfile::tempdir_in("/dev/shm").unwrap());
    let model = folder.path().join("m.drn").display().to_string();
    scratch.ok(&format!("convert data/courier.prism -o {model}"));
    scratch.refused(&format!("reduce {model} -o {model}"), &["would overwrite"]);
}
