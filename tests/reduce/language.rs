//! What PRISM programs mean.

use std::sync::{Arc, Mutex};

use imdpmin::{Event, LoadOptions, Model, Source, StateId};

use crate::support::{CONTEXT, ENGINES, parse};

/// Each choice of the first initial state, as `action reward: valuation interval, ...`.
fn first_choices(text: &str) -> Vec<String> {
    let model = parse(text).build(&CONTEXT).unwrap();
    let show = |choice: imdpmin::Choice<'_>| {
        let mut branches: Vec<String> = choice
            .transitions()
            .iter()
            .map(|(to, p)| format!("{} {p}", values(&model, *to)))
            .collect();
        branches.sort();
        format!(
            "{}{:?}: {}",
            choice.action().unwrap_or_default(),
            choice.rewards(),
            branches.join(", ")
        )
    };
    let mut choices: Vec<String> = model.choices(StateId(0)).map(show).collect();
    choices.sort();
    choices
}

fn warnings(text: &str) -> Vec<String> {
    let warnings = Arc::new(Mutex::new(Vec::new()));
    let heard = warnings.clone();
    let context = CONTEXT.clone().with_listener(move |event| {
        if let Event::Warning(warning) = event {
            heard.lock().unwrap().push(warning.to_owned());
        }
    });
    Source::parse(text, &LoadOptions::default(), &context).unwrap();
    warnings.lock().unwrap().clone()
}

/// `part` is in the only warning about `text`; without it, there is none.
#[track_caller]
fn assert_warns(text: &str, part: Option<&str>) {
    let found = warnings(text);
    let fits = found.len() == usize::from(part.is_some())
        && found.iter().zip(part).all(|(all, part)| all.contains(part));
    assert!(fits, "{text}: {found:?}");
}

fn values(model: &Model, state: StateId) -> String {
    model
        .valuation(state)
        .map(|(_, value)| value.to_string())
        .collect()
}

#[test]
fn operators_bind_and_compute_as_in_prism() {
    for (expression, expected) in [
        ("-2^2", "4"),
        ("2^3^2", "512"),
        ("(2^3)^2 + 2^2^1^5 * 2", "72"),
        ("2*3^2 - 1 - 1", "16"),
        ("7/2", "3.5"),
        ("mod(-7, 3)", "2"),
        ("round(-1.5) + round(2.5)", "2"),
        ("floor(-0.5) * 10 + ceil(0.2)", "-9"),
        ("floor(log(1000, 10)) + log(8, 4)", "4.5"),
        ("pow(0.001, 1/3) + pow(2.0, -1)", "0.6"),
        ("pow(2, 0.5)", "14142135623730951/10000000000000000"),
        ("pow(2, 70) / pow(2, 69)", "2"),
        ("func(max, 1, 5, x) + min(4, 2.5, 3)", "7.5"),
        ("0.1 + 0.2 = 0.3 ? 1e2 : .5", "100"),
        ("!x=1 ? 1 : 0", "1"),
        ("x>5 ? 1 : x>2 ? 2 : 3", "2"),
        ("true | false & false ? 1 : 0", "1"),
        ("false => false => false ? 1 : 0", "1"),
        ("(false => false) => false ? 1 : 0", "0"),
        ("x=3 => x=0 => x=1 => x=2 ? 1 : 0", "1"),
        ("6 /* a // b \n * 5 */ /*/ */ / 2", "3"),
        ("false <=> false | true ? 1 : 0", "0"),
        ("1<2 = true ? 1 : 0", "1"),
        ("x<-1 ? 1 : 0", "0"),
        ("x!=3 & 1/(x-3)>0 | (x=3 ? true : 1/(x-3)>0) ? 1 : 0", "1"),
        ("late + twice", "13"),
    ] {
        let text = format!(
            "module m x : [0..9] init 3; endmodule rewards true : {expression}; endrewards
             formula twice = 2*x; const late = later + 1; const int later = 6;"
        );
        let model = parse(&text).build(&CONTEXT).unwrap();
        assert_eq!(
            model.state_rewards(StateId(0))[0].to_string(),
            expected,
            "{expression}"
        );
    }
}

#[test]
fn synchronised_bounds_multiply_and_equal_targets_add_up_with_one_warning() {
    let text = "imdp
        module a x : [0..1]; [go] true -> [0.2,0.6]:(x'=1) + [0.4,0.8]:true + [0,0]:(x'=7); endmodule
        module b y : [0..1]; [go] true -> 0.25:(y'=1) + 0.25:(y'=1-x) + 0.5:true; endmodule";
    assert_eq!(
        first_choices(text),
        ["go[]: 00 [0.2, 0.4], 01 [0.2, 0.4], 10 [0.1, 0.3], 11 [0.1, 0.3]"]
    );
    assert_warns(text, Some("[go]"));
}

#[test]
fn a_dtmc_averages_its_enabled_commands_and_their_rewards() {
    let text = "probabilistic module m x : [0..2];
        [a] x=0 -> [0.2,0.4]:(x'=1) + [0.6,0.8]:(x'=2); [] x=0 -> (x'=1); endmodule
        rewards [a] true : 3; [a] x=0 : 1; [] true : 1; endrewards";
    assert_eq!(first_choices(text), ["[2.5]: 1 [0.6, 0.7], 2 [0.3, 0.4]"]);
}

#[test]
fn a_deadlock_loops_and_earns_only_its_state_reward() {
    let text = "module m x : bool; endmodule rewards true : 2; [] true : 5; endrewards";
    assert_eq!(first_choices(text), ["[0]: 0 [1, 1]"]);
    let model = parse(text).build(&CONTEXT).unwrap();
    assert_eq!(model.labels(StateId(0)).collect::<Vec<_>>(), ["deadlock"]);
    assert_eq!(model.state_rewards(StateId(0)), [2.into()]);
}

#[test]
fn renaming_swaps_at_once_and_reaches_into_formulas_constants_and_actions() {
    let text = "const one = 1; const two = 2; formula other = y; global g : [5..6];
        module a x : [0..3] init one; [p] true -> (x'=other+1); endmodule
        module b = a[x=y, y=x, one=two, p=q] endmodule";
    assert_eq!(
        first_choices(&text.replace("true", "other<3")),
        ["p[]: 532 [1, 1]", "q[]: 512 [1, 1]"]
    );
}

#[test]
fn systems_interleave_share_hide_and_rename() {
    let modules = "module a x : [0..1]; [s] true -> (x'=1); endmodule
        module b = a[x=y] endmodule module c z : [0..1]; [s] true -> (z'=1); [t] true -> true; endmodule";
    for (system, expected) in [
        ("a || b || c", "s 111, t 000"),
        ("a ||| b ||| c", "s 001, s 010, s 100, t 000"),
        ("a ||| b || c", "s 011, s 100, t 000"),
        ("(a ||| b) || c", "s 011, s 101, t 000"),
        ("a || b ||| c", "s 101, s 110, t 000"),
        ("a |[s]| b ||| c", "s 001, s 110, t 000"),
        ("(a || b) |[t]| c", "s 001, s 110"),
        ("(a || b) / {s} || c", " 110, s 001, t 000"),
        ("a {s<-t} || b || c", "s 011, t 100"),
        ("a || b || c {s<-t, t<-s}", "s 110, t 001"),
        (
            "\"rest\" ||| a endsystem system \"rest\" b || c",
            "s 011, s 100, t 000",
        ),
    ] {
        let choices = first_choices(&format!("{modules} system {system} endsystem")).join(", ");
        assert_eq!(
            choices.replace("[]:", "").replace(" [1, 1]", ""),
            expected,
            "{system}"
        );
    }
}

#[test]
fn init_selects_every_valuation_in_range() {
    let source = parse(
        "module m x : [-1..3]; y : [0..2]; b : bool; [] true -> true; endmodule init x/2 != y endinit",
    );
    for engine in ENGINES {
        assert_eq!(
            source
                .size(engine, &CONTEXT)
                .unwrap()
                .initial_states
                .to_u64(),
            Some(2 * (15 - 2))
        );
    }
}

#[test]
fn widening_applies_to_the_composed_probabilities() {
    let mut options = LoadOptions::default();
    options.widen = Some("0.1".parse().unwrap());
    let text = "module a x : bool; [s] true -> 0.5:(x'=true) + 0.5:(x'=false); endmodule module b = a[x=y] endmodule";
    let model = Source::parse(text, &options, &CONTEXT)
        .unwrap()
        .build(&CONTEXT)
        .unwrap();
    let transitions = model.choices(StateId(0)).next().unwrap().transitions();
    assert_eq!(
        Vec::from_iter(transitions.iter().map(|(_, p)| p.to_string())),
        ["[0.225, 0.275]"; 4]
    );
}

#[test]
fn long_flat_expressions_are_no_nesting() {
    let (sum, cases) = (vec!["x"; 50_000].join("+"), "x=5 ? 0 : ".repeat(5_000));
    let source = parse(&format!(
        "module m x : [0..1] init 1; endmodule rewards true : ({cases} {sum}); endrewards"
    ));
    assert_eq!(
        source.build(&CONTEXT).unwrap().state_rewards(StateId(0)),
        [50_000.into()]
    );
}

#[test]
fn what_others_read_differently_or_what_has_no_effect_gets_a_warning() {
    let modules = "module a x : bool; [s] true -> true; endmodule module b = a[x=y] endmodule module c = a[x=z, s=t] endmodule";
    for (line, part) in [
        (
            "label \"l\" = x => y => z => x;",
            Some("model:2 and 1 more: `a => b => c`"),
        ),
        (
            "label \"l\" = x => (y => z) & (x => y => z);",
            Some("model:2: `a => b => c`"),
        ),
        ("label \"l\" = (x => y) => z;", None),
        ("const n = 2^3^2;", Some("`a ^ (b ^ c)`")),
        ("const n = 2^(3^2) + 2^3*2^2;", None),
        ("system a ||| b || c endsystem", Some("`a ||| (b || c)`")),
        (
            "system a |[s]| b |[t]| c endsystem",
            Some("PRISM refuses it"),
        ),
        ("system a ||| (b || c) endsystem", None),
        ("system a {t<-s} || b || c endsystem", Some("no action `t`")),
        (
            "module d = a[x=w, ss=u] endmodule",
            Some("`ss=u` (model:2)"),
        ),
        ("module d = b[y=w, x=v] endmodule", Some("`x=v`")),
    ] {
        assert_warns(&format!("{modules}\n{line}"), part);
    }
}

#[test]
fn a_dtmc_warns_when_it_can_average_two_choices_with_intervals() {
    let coin = "[0.1,0.9]:(s'=1) + [0.1,0.9]:(s'=2);";
    let turns = "endmodule module n t : bool; [a] t -> true; [b] !t -> true;";
    for (commands, warned) in [
        (format!("[] s=0 -> {coin} [] s=0 -> {coin}"), true),
        (
            format!("[] s<=70000 -> {coin} [a] s/2>=35000 -> {coin} {turns}"),
            true,
        ),
        (format!("[] s<70000 -> {coin} [] s>=70000 -> {coin}"), false),
        (
            format!("[] s=0 -> {coin} [] s=0 -> 0.5:(s'=3) + 0.5:true;"),
            false,
        ),
        (
            format!("[a] true -> {coin} [b] true -> {coin} {turns}"),
            false,
        ),
        (
            format!("[a] true -> {coin} {turns} [a] true -> (t'=false);"),
            true,
        ),
    ] {
        let model = format!("module m s : [0..99999]; {commands} endmodule");
        assert_warns(
            &format!("dtmc {model}"),
            warned.then_some("can be enabled together (model:1)"),
        );
        assert_warns(&format!("mdp {model}"), None);
    }
}

#[test]
fn a_renaming_reaches_functions_and_copies_of_copies() {
    let text = "formula pick = min(2, 7);
        module c = b[y=z, ceil=round, max=pow, q=r] endmodule
        module a x : [0..999]; [p] x=0 -> (x'=pick + func(floor, 1.2)); endmodule
        module b = a[x=y, min=max, floor=ceil, p=q] endmodule";
    assert_eq!(
        first_choices(text),
        ["p[]: 030 [1, 1]", "q[]: 009 [1, 1]", "r[]: 12900 [1, 1]"]
    );
    assert_warns(text, None);

    let namesake = "module a round : [0..3]; [] round=0 -> (round'=round(1.5)); endmodule module b = a[round=r] endmodule";
    assert_eq!(first_choices(namesake), ["[]: 02 [1, 1]", "[]: 20 [1, 1]"]);
}

#[test]
fn blanks_around_a_quoted_name_do_not_count() {
    let model = parse("module m [] true -> true; endmodule label \" goal \" = true;")
        .build(&CONTEXT)
        .unwrap();
    assert_eq!(model.labels(StateId(0)).collect::<Vec<_>>(), ["goal"]);
}
