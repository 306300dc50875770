//! The two engines against each other, on random programs of several modules.

use imdpmin::{Engine, LoadOptions, Mode, Source, reduce};
use proptest::bool::weighted;
use proptest::sample::select;

use crate::strategies::{for_all, programs::program};
use crate::support::{CONTEXT, ENGINES, MODES, dump, in_checkout, options, parse};

#[test]
fn both_engines_give_the_same_partition_quotient_counts_and_errors() {
    let (mut merging, mut refused) = (0, 0);
    let cases = (program(), weighted(0.5), select(&MODES[..]), weighted(0.25));
    for_all(400, cases, |(program, widen, mode, keep_actions)| {
        let text = program.to_string();
        let mut load = LoadOptions::default();
        load.widen = (!program.intervals && widen).then(|| "0.1".parse().unwrap());
        let source = Source::parse(&text, &load, &CONTEXT).unwrap();
        let results = ENGINES.map(|engine| {
            let mut options = options(mode, engine);
            options.keep_actions = keep_actions;
            reduce(&source, &options, &CONTEXT)
        });
        let [sparse, symbolic] = match results {
            [Ok(sparse), Ok(symbolic)] => [sparse, symbolic],
            [Err(sparse), Err(symbolic)] if program.reckless => {
                // With several faults in a program, each engine may meet another one first.
                for error in [sparse, symbolic] {
                    assert!(
                        error.message().contains("reachable state (")
                            || error.message().contains("valuation ("),
                        "{text}{error}"
                    );
                }
                refused += 1;
                return;
            }
            results => panic!("{text}{:?}", results.map(Result::err)),
        };
        assert_eq!(sparse.report.input, symbolic.report.input, "{text}");
        assert_eq!(dump(&sparse.quotient), dump(&symbolic.quotient), "{text}");
        let repairs = |report| serde_json::to_value(report).unwrap()["repairs"].take();
        assert_eq!(repairs(&sparse.report), repairs(&symbolic.report), "{text}");
        let model = source.build(&CONTEXT).unwrap();
        for state in model.states() {
            let show = |(name, value): (&str, i64)| match name.starts_with('b') {
                true => format!("{name}={}", value == 1),
                false => format!("{name}={value}"),
            };
            let valuation = model
                .valuation(state)
                .map(show)
                .collect::<Vec<_>>()
                .join(",");
            for reduction in [&sparse, &symbolic] {
                assert_eq!(
                    reduction.partition.lookup(&valuation).ok(),
                    sparse.partition.block(state),
                    "{text}"
                );
            }
        }
        merging += usize::from((4..model.state_count()).contains(&sparse.quotient.state_count()));
    });
    assert!(
        merging > 100 && refused > 20,
        "the programs are too tame: {merging} merge, {refused} fail"
    );
}

#[test]
fn a_hundred_sensors_are_counted_exactly_and_reduced_by_the_engine_that_auto_picks() {
    let source = Source::open(
        in_checkout("data/wsn_100.prism"),
        &LoadOptions::default(),
        &CONTEXT,
    )
    .unwrap();
    assert_eq!(
        source
            .size(Engine::Auto, &CONTEXT)
            .unwrap()
            .states
            .to_string(),
        (1u128 << 100).to_string()
    );
    let mut options = options(Mode::Both, Engine::Auto);
    options.symmetry = false;
    let reduction = reduce(&source, &options, &CONTEXT).unwrap();
    assert_eq!(
        (reduction.report.engine, reduction.quotient.state_count()),
        (Engine::Symbolic, 101)
    );
    let block = |failed: &dyn Fn(u32) -> bool| {
        let sensors: String = (1..=100)
            .map(|sensor| format!(",f{sensor}={}", failed(sensor)))
            .collect();
        reduction
            .partition
            .lookup(&format!("g=false{sensors}"))
            .unwrap()
    };
    assert_eq!(
        block(&|sensor| sensor <= 50),
        block(&|sensor| sensor % 2 == 0)
    );
    assert_ne!(block(&|sensor| sensor <= 50), block(&|sensor| sensor <= 51));
}

#[test]
fn huge_ranges_cost_only_the_values_that_are_reached() {
    let source = parse(
        "module m x : int; y : [0..4000000000]; n : [-5000..5000];
           [] y < 1000000000 -> 0.5:(y'=2*y) + 0.5:(x'=-y)&(y'=1000000000);
           [] y >= 1000000000 & n < 1200 & x = 0 -> (n'=n+1);
         endmodule
         init x=0 & y=1 & n=0 endinit
         label \"far\" = x + y > 999999000;",
    );
    let [sparse, symbolic] =
        ENGINES.map(|engine| reduce(&source, &options(Mode::Both, engine), &CONTEXT).unwrap());
    assert_eq!(sparse.report.input.states.to_u64(), Some(30 + 30 + 1201));
    assert_eq!(dump(&sparse.quotient), dump(&symbolic.quotient));
}

#[test]
fn wide_variables_stall_neither_engine() {
    for (variables, command, start, states) in [
        ("x : [0..1000000];", "x<1000000 -> (x'=x+1000)", "x=0", 1001),
        (
            "x : [-9..1000000];",
            "x>0 -> (x'=x-1000)",
            "x=1000000",
            1001,
        ),
        (
            "x : [0..30000]; y : [0..30000];",
            "true -> true",
            "x=5 & y=x",
            1,
        ),
        (
            "x : [0..1000000000]; y : [0..1000000000];",
            "true -> true",
            "y=x+1 & y=5",
            1,
        ),
        (
            "x : [-70..5000]; y : [0..2];",
            "true -> true",
            "x>-3 & x<=1234 & y!=1 & 1/(x+70)>0",
            2 * 1237,
        ),
        (
            "x : [0..1000]; y : [0..1000]; z : [0..1000];",
            "x*y*z<8 -> (x'=x+1)&(y'=y+1)&(z'=z+1)",
            "x+y+z=0",
            3,
        ),
    ] {
        let source = parse(&format!(
            "module m {variables} [] {command}; endmodule init {start} endinit"
        ));
        for engine in ENGINES {
            assert_eq!(
                source.size(engine, &CONTEXT).unwrap().states.to_u64(),
                Some(states),
                "{start}"
            );
        }
    }
    let flags: String = (0..60).map(|i| format!("b{i} : bool; ")).collect();
    let source = parse(&format!(
        "module m t : [0..100000]; {flags} endmodule init t=0 endinit"
    ));
    assert_eq!(
        source.size(Engine::Auto, &CONTEXT).unwrap().states.to_u64(),
        Some(1 << 60)
    );
}

#[test]
fn a_long_chain_splits_into_single_states() {
    for label in ["x=3000", "x=0"] {
        let source = parse(&format!(
            "module m x : [0..3000]; [] true -> (x'=mod(x+1, 3001)); endmodule label \"l\" = {label};"
        ));
        for (engine, mode) in ENGINES
            .into_iter()
            .flat_map(|engine| MODES.map(|mode| (engine, mode)))
        {
            assert_eq!(
                reduce(&source, &options(mode, engine), &CONTEXT)
                    .unwrap()
                    .quotient
                    .state_count(),
                3001
            );
        }
    }
}

/// Coins of two variables each, thrown together, and a judge who may stop the game.
fn coins(kind: &str, count: usize, heads: &str, tails: &str) -> String {
    let coin = |i: usize| {
        format!(
            "module coin{i} c{i} : bool; d{i} : bool;
               [throw] !stop -> {heads}:(c{i}'=true)&(d{i}'=true) + {tails}:(c{i}'=false)&(d{i}'=false);
             endmodule\n"
        )
    };
    let all: Vec<String> = (0..count).map(|i| format!("d{i}")).collect();
    format!(
        "{kind} module judge stop : bool;
           [throw] true -> {heads}:true + {tails}:true;
           [throw] c0 -> (stop'=true);
           [rest] !stop & c1 -> true;
         endmodule
         {}label \"goal\" = {}; rewards [throw] c1 : 2; endrewards",
        (0..count).map(coin).collect::<String>(),
        all.join(" & ")
    )
}

#[test]
fn lifting_a_product_of_commands_gives_what_listing_it_does() {
    for (kind, heads, tails) in [
        ("mdp", "0.25", "0.75"),
        ("mdp", "[0.2,0.5]", "[0.4,0.9]"),
        ("dtmc", "[0.2,0.5]", "[0.4,0.9]"),
    ] {
        let source = parse(&coins(kind, 10, heads, tails));
        let [sparse, symbolic] =
            ENGINES.map(|engine| reduce(&source, &options(Mode::Both, engine), &CONTEXT).unwrap());
        assert_eq!(sparse.report.input, symbolic.report.input);
        assert_eq!(dump(&sparse.quotient), dump(&symbolic.quotient));
    }
}

#[test]
fn forty_coins_thrown_together_are_never_multiplied_out() {
    let quotient_states = |count, engine| {
        let source = parse(&coins("mdp", count, "0.5", "0.5"));
        let reduction = reduce(&source, &options(Mode::Both, engine), &CONTEXT).unwrap();
        assert_eq!(reduction.report.input.states.to_u64(), Some(2 << count));
        reduction.quotient.state_count()
    };
    assert_eq!(
        quotient_states(40, Engine::Symbolic),
        quotient_states(4, Engine::Sparse)
    );
}

#[test]
fn comparisons_with_numbers_hold_at_and_beyond_the_ends_of_a_range() {
    for op in ["=", "!=", "<", "<=", ">", ">="] {
        for number in [-4, -3, 0, 2, 3] {
            let source = parse(&format!(
                "module m x : [-3..2] init -3; y : [0..5];
                   [] x < 2 -> (x'=x+1);
                   [] x {op} {number} & x > -3 -> (y'=x+3);
                 endmodule
                 label \"mirrored\" = {number} {op} x;
                 rewards x {op} {number} : x + y + 3; endrewards"
            ));
            let [sparse, symbolic] = ENGINES
                .map(|engine| reduce(&source, &options(Mode::Both, engine), &CONTEXT).unwrap());
            assert_eq!(sparse.report.input, symbolic.report.input, "{op} {number}");
            assert_eq!(dump(&sparse.quotient), dump(&symbolic.quotient));
        }
    }
}
