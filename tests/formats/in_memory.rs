//! Models that come from and go to arrays, streams and the builder.

use imdpmin::{
    ArrayNumber, Cancellation, Context, ErrorKind, Event, Format, LoadOptions, Mode, Model,
    ModelArrays, ModelBuilder, Number, ReduceOptions, Resources, Result, RewardArrays, Source,
    StateId, Variable, reduce,
};

use crate::random::{for_all, models};
use crate::support::{Scratch, dump, first_row, gzip};

fn build<N: ArrayNumber>(arrays: &ModelArrays<'_, N>, context: &Context) -> Result<Model> {
    Source::from_arrays(arrays, &LoadOptions::default(), context)?.build(context)
}

fn through_arrays<N: ArrayNumber>(model: &Model, context: &Context) -> Model {
    build(&model.to_arrays::<N>(context).unwrap(), context).unwrap()
}

/// State 1 has two choices, and the second has the last two transitions.
fn small() -> ModelArrays<'static> {
    ModelArrays::new(
        &[0, 1, 3],
        &[0, 1, 2, 4],
        &[1, 1, 0, 1],
        &[1.0, 1.0, 0.5, 0.5],
    )
}

#[test]
fn doubles_keep_simple_numbers_and_exact_arrays_keep_all() {
    let context = &Scratch::new().context;
    for_all(40, models(1..9, &[2, 7, 360, 1_000_000]), |recipe| {
        let model = recipe.builder().build(context).unwrap();
        assert_eq!(dump(&through_arrays::<f64>(&model, context)), dump(&model));
    });
    for_all(
        40,
        models(
            1..9,
            &[
                3,
                10_000_000_000_000_000,
                (1 << 61) - 1,
                (1 << 63) - 1,
                (1 << 126) + 1,
            ],
        ),
        |recipe| {
            let model = recipe.builder().build(context).unwrap();
            assert_eq!(
                dump(&through_arrays::<Number>(&model, context)),
                dump(&model)
            );
        },
    );
}

#[test]
fn arrays_keep_variables_the_type_and_the_mode_of_a_quotient() {
    let scratch = Scratch::with_samples();
    let source = Source::from(scratch.read("courier.prism"));
    let quotient = reduce(&source, &ReduceOptions::default(), &scratch.context)
        .unwrap()
        .quotient;
    let back = through_arrays::<Number>(&quotient, &scratch.context);
    assert_eq!(dump(&back), dump(&quotient));
    assert_eq!(back.variables(), source.variables());
    assert_eq!(
        (back.type_name(), back.quotient_mode()),
        ("IMDP", Some(Mode::Both))
    );
}

#[test]
fn rounded_doubles_are_repaired_unless_taken_literally() {
    let scratch = Scratch::new();
    let arrays = ModelArrays::new(&[0, 1, 1, 1], &[0, 3], &[2, 0, 1], &[0.333333; 3]);
    let model = build(&arrays, &scratch.context).unwrap();
    let third: imdpmin::Interval = "1/3".parse().unwrap();
    assert_eq!(first_row(&model), format!("{third} {third} {third}"));
    assert!(model.labels(StateId(2)).eq(["deadlock"]));
    assert!(scratch.warnings().contains("3 rounded values"));

    let mut options = LoadOptions::default();
    options.exact_numbers = true;
    assert!(Source::from_arrays(&arrays, &options, &scratch.context).is_err());
}

#[test]
fn a_fault_in_arrays_is_named_with_its_place() {
    let context = Scratch::new().context;
    let refuses = |expected: &str, damage: fn(&mut ModelArrays<'static>)| {
        let mut arrays = small();
        damage(&mut arrays);
        let error = build(&arrays, &context).unwrap_err();
        assert!(error.message().contains(expected), "{error}");
    };
    refuses("at least one state", |it| it.choice_starts.to_mut().clear());
    refuses("from 0 to 3", |it| it.choice_starts.to_mut()[2] = 9);
    refuses("from 0 to 0", |it| it.transition_starts.to_mut().clear());
    refuses("state 1: `choice_starts`", |it| {
        it.choice_starts.to_mut()[1] = 9
    });
    refuses("state 1, choice 1: `tr", |it| {
        it.transition_starts.to_mut()[2] = 9
    });
    refuses("state 1, choice 0: it has no", |it| {
        it.transition_starts.to_mut()[2] = 1
    });
    refuses("1 entries for 4 transitions", |it| {
        it.upper = Some(vec![1.0].into())
    });
    refuses("state 1, choice 1: the target 2", |it| {
        it.targets.to_mut()[3] = 2
    });
    refuses("state 1, choice 1: the prob", |it| {
        it.lower.to_mut()[3] = f64::NAN
    });
    refuses("state 1, choice 1: ", |it| it.lower.to_mut()[3] = 0.4);
    refuses("state 1, choice 1: ", |it| it.lower.to_mut()[3] = -0.5);
    refuses("state 1, choice 1: ", |it| it.lower.to_mut()[3] = 1e300);
    refuses("state 0, choice 0: the action", |it| {
        it.actions = Some(vec![0; 3].into())
    });
    refuses("state 1: it has 2 choices", |it| it.chain = true);
    refuses("has 2, which is not a state", |it| {
        it.initial_states.to_mut().push(2)
    });
    refuses("two labels", |it| {
        it.labels = vec![("a".into(), vec![].into()); 2]
    });
    refuses("state 1: `b` is 2", |it| {
        it.valuations
            .push((Variable::boolean("b"), vec![0, 2].into()))
    });
    refuses("state 1: the reward `r`", |it| {
        it.rewards.push(RewardArrays::new("r"));
        it.rewards[0].states = Some(vec![0.0, f64::INFINITY].into());
    });
}

#[test]
fn the_builder_checks_chains_and_valuations() {
    let context = Scratch::new().context;
    let fault = |builder: &ModelBuilder| builder.build(&context).unwrap_err().message().to_owned();
    let mut builder = ModelBuilder::new();
    builder
        .chain()
        .variable(Variable::integer("x", -1..=1))
        .state(StateId(0));
    assert_eq!(fault(&builder), "state 0: `x` has no value");
    builder.state(StateId(0)).value("x", 2);
    assert!(fault(&builder).contains("outside its range"));
    builder.state(StateId(0)).value("y", 0);
    assert!(fault(&builder).contains("no variable `y`"));
    builder.state(StateId(0)).choice();
    builder.state(StateId(0)).choice();
    assert!(fault(&builder).contains("is a chain"));
    assert!(fault(builder.variable(Variable::boolean("x"))).contains("two variables"));
}

#[test]
fn a_stream_has_the_bytes_and_the_meaning_of_a_file() {
    let scratch = Scratch::with_samples();
    let (context, model) = (&scratch.context, scratch.read("courier.prism"));
    let read = |bytes: &[u8], format| {
        Source::read(bytes, format, &LoadOptions::default(), context)?.build(context)
    };
    assert_eq!(
        dump(&read(&scratch.get("courier.prism"), Format::Prism).unwrap()),
        dump(&model)
    );

    for format in [Format::Drn, Format::Umb, Format::Bmdp, Format::Tra] {
        let (name, mut bytes) = (format!("m.{format}"), Vec::new());
        scratch.write(&model, &name);
        model.write_to(&mut bytes, format, context).unwrap();
        assert!(bytes == scratch.get(&name), "{name}");

        let alone = Scratch::new();
        alone.put(&name, &bytes);
        assert_eq!(
            dump(&read(&gzip(&bytes), format).unwrap()),
            dump(&alone.read(&name))
        );
    }

    let error = read(b"@type: MDP\nnonsense\n", Format::Drn).unwrap_err();
    assert_eq!(
        error.place().map(|it| (it.file(), it.line())),
        Some(("<stream>", 2))
    );
    assert!(read(b"", Format::Store).is_err());
    assert!(model.write_to(Vec::new(), Format::Store, context).is_err());
    assert!(
        model
            .write_to(&mut [0; 8][..], Format::Drn, context)
            .is_err()
    );
}

/// A context that is cancelled when it first reports progress in `wanted`.
fn cancelled_in(wanted: &'static str) -> Context {
    let cancellation = Cancellation::default();
    let context = Context::new(&Resources::default()).unwrap();
    context
        .with_cancellation(&cancellation)
        .with_listener(move |event| {
            if matches!(event, Event::Progress { phase, .. } if phase == wanted) {
                cancellation.cancel();
            }
        })
}

#[test]
fn readers_and_writers_stop_when_cancelled_and_leave_no_file() {
    let (scratch, options) = (Scratch::with_samples(), LoadOptions::default());
    for name in ["courier.drn", "courier.tra", "courier.bmdp", "storm.umb"] {
        let read = Source::open(scratch.path(name), &options, &cancelled_in("reading"));
        assert_eq!(read.unwrap_err().kind(), ErrorKind::Cancelled, "{name}");
    }
    let read = Source::from_arrays(&small(), &options, &cancelled_in("reading"));
    assert_eq!(read.unwrap_err().kind(), ErrorKind::Cancelled);

    // These make several passes over the states, so the second finds the job cancelled.
    let model = scratch.read("courier.prism");
    for name in ["new.tra", "new.umb.gz", "new.bmdp"] {
        let written = model.write(scratch.path(name), None, &cancelled_in("writing"));
        assert_eq!(written.unwrap_err().kind(), ErrorKind::Cancelled, "{name}");
        assert!(!scratch.path(name).exists());
    }
}
