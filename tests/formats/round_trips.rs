//! What is written reads back as it was, as far as the format can hold it.

use imdpmin::{Mode, Model, ModelBuilder, ReduceOptions, Source, StateId, reduce};
use proptest::prelude::*;

use crate::random::{for_all, models};
use crate::support::{Scratch, dump};

const SIMPLE: [u128; 6] = [2, 7, 10, 60, 360, 1_000_000];

fn random_models(scratch: &Scratch, count: u32, units: &'static [u128], test: impl Fn(&Model)) {
    let recipes = prop_oneof![9 => models(1..9, units), 1 => models(1..150, units)];
    for_all(count, recipes, |recipe| {
        test(&recipe.builder().build(&scratch.context).unwrap())
    });
}

#[test]
fn simple_numbers_survive_every_format_that_holds_a_whole_model() {
    let scratch = Scratch::new();
    random_models(&scratch, 40, &SIMPLE, |model| {
        for name in [
            "m.drn", "m.tra", "m.umb", "m.ims", "z.drn.gz", "z.tra.gz", "z.umb.gz", "z.umb.xz",
        ] {
            scratch.write(model, name);
            assert_eq!(dump(&scratch.read(name)), dump(model), "{name}");
        }
    });
    assert!(!scratch.warnings().contains("will not read back"));
}

#[test]
fn any_number_survives_the_exact_formats() {
    let scratch = Scratch::new();
    const UNITS: [u128; 5] = [
        10_000_000_000,
        10u128.pow(16),
        10u128.pow(20),
        (1 << 61) - 1,
        (1 << 126) + 1,
    ];
    random_models(&scratch, 30, &UNITS, |model| {
        for name in ["m.drn", "m.ims"] {
            scratch.write(model, name);
            assert_eq!(dump(&scratch.read(name)), dump(model), "{name}");
        }
    });
    assert_eq!(scratch.warnings(), "");
}

#[test]
fn bmdp_keeps_the_choices_and_one_label_and_pads_by_repetition() {
    let scratch = Scratch::new();
    random_models(&scratch, 40, &SIMPLE, |model| {
        let mut options = ReduceOptions::default();
        options.labels = Some(
            model
                .label_names()
                .iter()
                .filter(|name| *name == "goal")
                .cloned()
                .collect(),
        );
        let model = reduce(&Source::from(model.clone()), &options, &scratch.context)
            .unwrap()
            .quotient;
        scratch.write(&model, "m.bmdp");
        let back = scratch.read("m.bmdp");
        let most = model
            .states()
            .map(|state| model.choices(state).count())
            .max()
            .unwrap();
        assert_eq!(back.state_count(), model.state_count());
        for state in model.states() {
            let rows = |model: &Model| {
                model
                    .choices(state)
                    .map(|choice| choice.transitions())
                    .collect::<Vec<_>>()
            };
            assert!(
                rows(&back)
                    .iter()
                    .eq(rows(&model).iter().cycle().take(most))
            );
            assert_eq!(
                back.labels(state).eq(["reach"]),
                model.labels(state).eq(["goal"])
            );
        }
    });
}

#[test]
fn variables_the_model_type_and_labels_that_hold_nowhere_survive() {
    let scratch = Scratch::new();
    scratch.put(
        "m.prism",
        "dtmc module m x : [-300..2] init -300; b : bool; c : [5..5]; big : [0..4000000000] init 4000000000;
         [step] x<2 -> 1/3:(x'=min(2,x+100)) + 2/3:(b'=!b); [] x=2 -> true; endmodule
         label \"never\" = x=1; label \"end\" = x=2; rewards b : 1/7; [step] true : 2; endrewards",
    );
    let model = scratch.read("m.prism");
    for name in ["m.drn", "m.tra", "m.umb"] {
        scratch.write(&model, name);
        let back = scratch.read(name);
        assert_eq!(dump(&back), dump(&model), "{name}");
        assert_eq!(format!("{back:?}"), "DTMC with 10 states");
        assert!(back.label_names().contains(&"never".to_owned()));
        scratch.succeed(&format!("info {name} --add-label low=b&x<0"));
    }
}

#[test]
fn a_quotient_says_which_queries_it_answers() {
    let scratch = Scratch::with_samples();
    for mode in [Mode::Cooperative, Mode::Competitive, Mode::Both] {
        for name in ["q.drn", "q.umb", "q.ims"] {
            scratch.succeed(&format!("reduce courier.prism --mode {mode} -o {name}"));
            assert_eq!(scratch.read(name).quotient_mode(), Some(mode));
        }
        assert!(
            scratch
                .text("q.drn")
                .lines()
                .nth(1)
                .unwrap()
                .contains("maxmin")
        );
    }
}

#[test]
fn names_that_a_format_cannot_spell_stay_distinct() {
    let scratch = Scratch::new();
    let mut builder = ModelBuilder::new();
    let state = builder
        .state(StateId(0))
        .label("a b")
        .label("a_b")
        .label("a\"b");
    for action in ["0", "_0", "x y"] {
        state
            .choice()
            .action(action)
            .to(StateId(0), "1".parse().unwrap());
    }
    scratch.write(&builder.build(&scratch.context).unwrap(), "m.tra");
    assert!(scratch.warnings().contains("is written as"));
    let back = scratch.read("m.tra");
    assert!(back.labels(StateId(0)).eq(["a_b_2", "a_b", "a_b_3"]));
    assert!(
        back.choices(StateId(0))
            .map(|choice| choice.action().unwrap())
            .eq(["_0_2", "_0", "x_y"])
    );
}

#[test]
fn the_bytes_do_not_depend_on_the_thread_count() {
    let [one, three] = [1, 3].map(Scratch::with_threads);
    // One large model, which would take too long to shrink.
    for_all(1, models(12_000..12_001, &[4]).no_shrink(), |recipe| {
        let model = recipe.builder().build(&one.context).unwrap();
        for name in ["m.drn", "m.tra", "m.umb.gz", "m.bmdp"] {
            one.write(&model, name);
            three.write(&model, name);
            assert!(one.get(name) == three.get(name), "{name}");
        }
        assert!(dump(&one.read("m.drn")) == dump(&model));
    });
}
