//! What is written, what is warned of, and what happens to older files.

use crate::support::Scratch;

#[test]
fn explicit_files_are_spelled_as_prism_needs() {
    let scratch = Scratch::with_samples();
    scratch.succeed("convert courier.drn -o q.tra");
    assert!(
        scratch
            .text("q.tra")
            .starts_with("5 6 11\n0 0 1 [0.2,0.5] go\n")
    );
    assert!(
        scratch
            .text("q.tra")
            .ends_with("3 0 3 [1,1] rest\n4 0 4 [1,1]\n")
    );
    assert_eq!(
        scratch.text("q.lab"),
        "0=\"init\" 1=\"deadlock\" 2=\"goal\" 3=\"lost\"\n0: 0\n3: 2\n4: 1 3\n"
    );
    assert_eq!(
        scratch.text("q2.srew"),
        "# Reward structure \"cost\"\n# State rewards\n5 3\n0 1\n1 1\n2 1\n"
    );
}

#[test]
fn siblings_of_an_older_export_are_removed_and_foreign_ones_are_not() {
    let scratch = Scratch::with_samples();
    scratch.succeed("convert courier.prism -o q.tra");
    scratch.succeed("reduce courier.drn --rewards legs -o q.tra");
    assert_eq!(scratch.read("q.tra").reward_names(), ["legs"]);
    assert!(!scratch.path("q.sta").exists() && !scratch.path("q1.trew").exists());

    scratch.put("other.srew", "mine");
    let refused = scratch.run("reduce courier.drn --rewards none -o other.tra");
    assert!(
        refused.status == 2 && refused.err.contains("other.srew would be read"),
        "{}",
        refused.err
    );
    assert_eq!(scratch.text("other.srew"), "mine");
}

#[test]
fn a_failed_export_leaves_all_older_files() {
    let scratch = Scratch::with_samples();
    scratch.succeed("convert courier.prism -o q.tra");
    let before = ["q.tra", "q.lab", "q.sta"].map(|name| scratch.text(name));
    scratch.put(
        "huge.drn",
        "@type: MDP\n@reward_models\nr\n@nr_states\n1\n@model\nstate 0 [1e400] init\naction a\n0 : 1\n",
    );
    assert!(
        scratch
            .run("convert huge.drn -o q.tra")
            .err
            .contains("too large for a double")
    );
    assert_eq!(
        ["q.tra", "q.lab", "q.sta"].map(|name| scratch.text(name)),
        before
    );
}

#[test]
fn what_a_format_cannot_hold_is_named() {
    let scratch = Scratch::with_samples();
    let warnings = scratch
        .succeed("reduce courier.drn --mode competitive -o q.bmdp")
        .err;
    for lost in [
        "\"lost\"",
        "\"cost\"",
        "action names",
        "answers maxmin",
        "no target states",
    ] {
        assert!(warnings.contains(lost), "{lost} is not in {warnings}");
    }
    assert!(
        scratch
            .succeed("convert courier.drn -o - --to tra")
            .err
            .contains("without sibling files")
    );
    scratch.put("zero.tra", "2 3\n0 0 [0,1]\n0 1 [0,1]\n1 1 1\n");
    assert!(
        scratch
            .succeed("convert zero.tra -o q.tra")
            .err
            .contains("lower bounds are 0")
    );
    for (arguments, cause) in [
        ("convert courier.drn -o q.prism", "input format only"),
        ("info q.dot", "output format only"),
    ] {
        assert!(scratch.run(arguments).err.contains(cause), "{arguments}");
    }
}

#[test]
fn a_drawing_shows_states_choices_and_intervals() {
    let scratch = Scratch::with_samples();
    scratch.succeed("convert courier.drn -o q.dot");
    let drawing = scratch.text("q.dot");
    for line in [
        "s0 [label=\"0\\ncost: 1\", peripheries=2];",
        "c0_0 -> s1 [label=\"[0.2, 0.5]\"];",
        "s3 -> s3 [label=\"rest\"];",
    ] {
        assert!(drawing.contains(line), "{line} is not in {drawing}");
    }
}

#[test]
fn the_shorthand_for_a_family_guards_its_files_too() {
    let scratch = Scratch::with_samples();
    let before = scratch.get("courier.tra");
    let refusal = scratch.run("reduce courier.all -o courier.tra").err;
    assert!(refusal.contains("would overwrite an input"), "{refusal}");
    assert_eq!(scratch.get("courier.tra"), before);
}

#[test]
fn a_text_file_is_bmdp_as_an_output_and_may_be_a_program_as_an_input() {
    let scratch = Scratch::with_samples();
    scratch.succeed("convert courier.bmdp -o q.txt");
    scratch.succeed("compare courier.bmdp q.txt");
    scratch.put(
        "m.txt",
        "mdp const int N; module m s : [0..N]; [] true -> (s'=min(s+1,N)); endmodule",
    );
    scratch.succeed("convert m.txt -c N=3 -o m.drn");
    scratch.succeed("compare m.txt m.drn -c N=3");
}
