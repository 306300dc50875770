//! Programs of the shapes that scripts write, whose guards are found through a tree.

use imdpmin::{Engine, Mode};
use proptest::collection::vec;
use proptest::sample::select;

use crate::strategies::for_all;
use crate::support::{CONTEXT, ENGINES, Scratch, dump, options, parse, stderr};

/// `A` and `B` stand for numbers.
const CONDITIONS: &[&str] = &[
    "x=A & y=B",
    "x=A & y=B & b",
    "A=x & !b",
    "x>=A & x<A+3 & y<=B",
    "x<A & x>A-2 & B<y",
    "x=A | x=B",
    "(x=A | x=A+9) & y!=B",
    "x=A & y=B | y=A & x=B",
    "x=A & mod(y,2)=0",
    "x=A & (y=0 | 8/y>1)",
    "x>A & x<A",
];

#[test]
fn many_guards_labels_and_rewards_select_what_diagrams_do() {
    let condition = || (select(CONDITIONS), 0..60u8, 0..12u8);
    for_all(
        6,
        vec((condition(), 0..60u8, 0..12u8), 700..900),
        |rows: Vec<((&str, u8, u8), u8, u8)>| {
            let (mut commands, mut labels, mut rewards) =
                (String::new(), Vec::new(), String::new());
            for (index, ((template, a, b), x, y)) in rows.into_iter().enumerate() {
                let guard = template
                    .replace('A', &a.to_string())
                    .replace('B', &b.to_string());
                let action = format!("a{}", index % 50);
                commands += &format!(
                    "[{action}] {guard} -> [0.3,0.6]:(x'={x}) + [0.4,0.7]:(y'={y})&(b'=!b);\n"
                );
                match index % 9 {
                    0 => labels.push(format!("({guard})")),
                    1 => rewards += &format!("{guard} : {y};\n"),
                    2 => rewards += &format!("[{action}] y={b} : {y};\n"),
                    _ => {}
                }
            }
            // The wide range keeps `x` out of the tables.
            let source = parse(&format!(
            "mdp module m x : [0..5000]; y : [0..11]; b : bool; {commands} [] x<59 -> (x'=x+1); endmodule
             label \"l\" = {}; rewards {rewards} endrewards",
            labels.join("|")
        ));
            let [sparse, symbolic] = ENGINES.map(|engine| {
                imdpmin::reduce(&source, &options(Mode::Competitive, engine), &CONTEXT).unwrap()
            });
            assert_eq!(sparse.report.input, symbolic.report.input);
            assert_eq!(dump(&sparse.quotient), dump(&symbolic.quotient));
        },
    );
}

#[test]
fn a_state_with_very_many_successors_goes_to_diagrams() {
    let coin = |i| {
        format!(
            "module m{i} c{i} : bool; [throw] true -> 1/{n}:(c{i}'=true) + 1-1/{n}:(c{i}'=false); endmodule\n",
            n = 2 + i % 2
        )
    };
    let source = parse(&format!("mdp\n{}", (0..18).map(coin).collect::<String>()));
    let report = imdpmin::reduce(&source, &options(Mode::Both, Engine::Auto), &CONTEXT)
        .unwrap()
        .report;
    assert_eq!(
        (report.engine, report.quotient.states),
        (Engine::Symbolic, 1)
    );
    assert_eq!(report.input.transitions.to_u64(), Some(1 << 36));
}

/// More commands than one thread takes at a time, with `odd` in place of some.
fn table(odd: &[(usize, &str)]) -> String {
    let command = |s: usize| match odd.iter().find(|&&(at, _)| at == s) {
        Some((_, text)) => format!("{text}\n"),
        None => format!("[] s={s} -> (s'={});\n", s + 1),
    };
    let commands: String = (0..2000).map(command).collect();
    format!("mdp module m s : [0..2000];\n{commands}endmodule\nlabel \"end\" = s=2000;\n")
}

#[test]
fn the_first_fault_among_many_commands_is_told_and_syntax_comes_first() {
    let scratch = Scratch::new();
    let refuse = |odd: &[(usize, &str)], parts: &[&str]| {
        scratch.write("m.prism", table(odd));
        scratch.refused("info m.prism", parts);
    };
    let (unknown, other) = ((700, "[] t=1 -> true;"), (1900, "[] u=1 -> true;"));
    refuse(&[unknown, other], &["m.prism:702", "`t`"]);
    refuse(
        &[unknown, (1900, "[] s=1 true;")],
        &["m.prism:1902", "expected `->`"],
    );
    refuse(
        &[(1999, "[] s=1 -> true")],
        &["expected `;`, found `endmodule`"],
    );
}

#[test]
fn chains_in_many_commands_give_one_warning() {
    let scratch = Scratch::new();
    let chain = "[] s=1 => s=2 => s=3 -> true;";
    scratch.write("m.prism", table(&[(600, chain), (1800, chain)]));
    let warnings = stderr(&scratch.run("info m.prism"));
    assert!(warnings.contains("m.prism:602 and 1 more"), "{warnings}");
}
