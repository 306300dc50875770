//! The two engines against each other, on random programs of several modules.

use std::fmt::Write;

use fastrand::Rng;
use imdpmin::{Engine, LoadOptions, Mode, Source, reduce};

use crate::support::{CONTEXT, ENGINES, MODES, dump, in_checkout, options, parse};

/// Writes programs over `g`, and `xN` and `bN` in each module `N`.
struct Writer {
    random: Rng,
    modules: usize,
    intervals: bool,
    /// Whether updates, weights and conditions may be in error in some states.
    reckless: bool,
}

impl Writer {
    fn pick<'a>(&mut self, items: &[&'a str]) -> &'a str {
        items[self.random.usize(..items.len())]
    }

    fn module(&mut self, own: usize) -> usize {
        if self.random.u8(..4) == 0 {
            self.random.usize(..self.modules)
        } else {
            own
        }
    }

    fn number(&mut self, own: usize) -> String {
        let (x, y) = (self.module(own), self.module(own));
        match self.random.u8(..9) {
            0 => "g".to_owned(),
            1 => format!("(b{x} ? x{y} : 1)"),
            2 => format!("mod(x{x} + x{y}, 3)"),
            3 if self.reckless => format!("floor(2 / x{x})"),
            4 | 5 => self.random.u8(..3).to_string(),
            _ => format!("x{x}"),
        }
    }

    fn condition(&mut self, own: usize) -> String {
        match self.random.u8(..9) {
            0 => "true".to_owned(),
            1 => format!("{}b{}", self.pick(&["", "!"]), self.module(own)),
            2 | 3 => format!(
                "({} {} {})",
                self.condition(own),
                self.pick(&["&", "|", "=>", "<=>"]),
                self.condition(own)
            ),
            _ => format!(
                "x{} {} {}",
                self.module(own),
                self.pick(&["<", "<=", "=", "!=", ">="]),
                self.number(own)
            ),
        }
    }

    fn update(&mut self, own: usize, may_write_global: bool) -> String {
        let mut parts = Vec::new();
        match self.random.u8(..6) {
            0 => {}
            1 if self.reckless => parts.push(format!("(x{own}'=x{own}+1)")),
            1 | 2 => parts.push(format!("(x{own}'=min(x{own}+1, 2))")),
            _ => parts.push(format!("(x{own}'={})", self.number(own))),
        }
        if self.random.u8(..3) == 0 {
            parts.push(format!("(b{own}'={})", self.condition(own)));
        }
        if may_write_global && self.random.u8(..4) == 0 {
            parts.push("(g'=1-g)".to_owned());
        }
        if parts.is_empty() {
            "true".to_owned()
        } else {
            parts.join("&")
        }
    }

    fn command(&mut self, own: usize) -> String {
        let action = self.pick(&["", "", "a", "b"]);
        let weights = match self.random.u8(..if self.intervals { 10 } else { 6 }) {
            0 | 1 => "1",
            2 => "0.5 0.5",
            3 => "0.333333 0.333333 0.333333",
            4 if self.reckless => "X/2 0.5",
            4 | 5 => "X/2 1-X/2",
            6 => "[0.1,0.4] [0.5,1.2]",
            7 => "[0,X/4] [0.5,1]",
            8 => "[1,1] [0,0.5]",
            _ => "[0.2,0.5] [0.1,0.3] [0.3,0.6]",
        };
        let weights = weights.replace('X', &format!("x{}", self.module(own)));
        let branches: Vec<String> = weights
            .split(' ')
            .map(|weight| format!("{weight}:{}", self.update(own, action.is_empty())))
            .collect();
        format!(
            "  [{action}] {} -> {};\n",
            self.condition(own),
            branches.join(" + ")
        )
    }

    fn program(&mut self) -> String {
        let mut text = format!(
            "{}\nglobal g : [0..1];\n",
            self.pick(&["mdp", "mdp", "dtmc"])
        );
        for own in 0..self.modules {
            // A copy reads the original wherever the original reads the copy.
            if own > 0 && self.random.bool() && !text.contains("= m0") {
                writeln!(
                    text,
                    "module m{own} = m0[x0=x{own}, b0=b{own}, x{own}=x0, b{own}=b0] endmodule"
                )
                .unwrap();
                continue;
            }
            let high = self.pick(&["2", "2", "2", "5000"]);
            let high = if self.reckless { "2" } else { high };
            writeln!(
                text,
                "module m{own}\n  x{own} : [0..{high}];\n  b{own} : bool;"
            )
            .unwrap();
            text.extend((0..self.random.usize(2..6)).map(|_| self.command(own)));
            text += "endmodule\n";
        }
        if self.random.u8(..3) == 0 {
            let bounded: String = (0..self.modules)
                .map(|own| format!("x{own}<3 & "))
                .collect();
            writeln!(text, "init {bounded}({} | x0=0) endinit", self.condition(0)).unwrap();
        }
        writeln!(text, "label \"l\" = {};", self.condition(0)).unwrap();
        if self.random.bool() {
            let action = if text.contains("[a]") { "a" } else { "" };
            let items = [
                self.condition(0),
                self.number(0),
                self.condition(1),
                self.number(1),
            ];
            writeln!(
                text,
                "rewards \"r\" {} : {}/2; [{action}] {} : {}; endrewards",
                items[0], items[1], items[2], items[3]
            )
            .unwrap();
        }
        text
    }
}

#[test]
fn both_engines_give_the_same_partition_quotient_counts_and_errors() {
    let (mut merging, mut refused) = (0, 0);
    for seed in 0..400 {
        let mut random = Rng::with_seed(seed);
        let (modules, intervals, reckless) = (random.usize(2..=3), random.bool(), seed % 5 == 0);
        let text = Writer {
            random: random.fork(),
            modules,
            intervals,
            reckless,
        }
        .program();
        let mut load = LoadOptions::default();
        load.widen = (!intervals && random.bool()).then(|| "0.1".parse().unwrap());
        let source = Source::parse(&text, &load, &CONTEXT).unwrap();
        let (mode, keep_actions) = (MODES[random.usize(..3)], random.u8(..4) == 0);
        let results = ENGINES.map(|engine| {
            let mut options = options(mode, engine);
            options.keep_actions = keep_actions;
            reduce(&source, &options, &CONTEXT)
        });
        let [sparse, symbolic] = match results {
            [Ok(sparse), Ok(symbolic)] => [sparse, symbolic],
            [Err(sparse), Err(symbolic)] if reckless => {
                // With several faults in a program, each engine may meet another one first.
                for error in [sparse, symbolic] {
                    assert!(
                        error.message().contains("reachable state (")
                            || error.message().contains("valuation ("),
                        "{text}{error}"
                    );
                }
                refused += 1;
                continue;
            }
            results => panic!("seed {seed}\n{text}{:?}", results.map(Result::err)),
        };
        assert_eq!(
            sparse.report.input, symbolic.report.input,
            "seed {seed}\n{text}"
        );
        assert_eq!(
            dump(&sparse.quotient),
            dump(&symbolic.quotient),
            "seed {seed}\n{text}"
        );
        let repairs = |report| serde_json::to_value(report).unwrap()["repairs"].take();
        assert_eq!(
            repairs(&sparse.report),
            repairs(&symbolic.report),
            "seed {seed}\n{text}"
        );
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
                    "seed {seed}\n{text}"
                );
            }
        }
        merging += usize::from((4..model.state_count()).contains(&sparse.quotient.state_count()));
    }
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
    let reduction = reduce(&source, &options(Mode::Both, Engine::Auto), &CONTEXT).unwrap();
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
