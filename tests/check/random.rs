//! Seeded property tests against brute force, and of models against their quotients.

use imdpmin::pctl::{Answer, CheckOptions, Semantics, Verdict};
use imdpmin::{Mode, ReduceOptions, Source, reduce};

use crate::oracle::{self, AIMS, Exact, Query};
use crate::strategies::for_all;
use crate::tiny::{tiny, tiny_with_twins};
use crate::{answers, context, parse, unreduced};

fn cases() -> impl Iterator<Item = (Query, [&'static str; 2])> + Clone {
    Query::all().flat_map(|query| AIMS.map(|aims| (query, aims)))
}

fn all_queries() -> String {
    cases()
        .map(|(query, aims)| query.text(&format!("{}=?", aims.concat())) + "\n")
        .collect()
}

#[test]
fn the_exact_value_lies_within_closed_bounds() {
    for_all(250, tiny(3), |tiny| {
        let found = answers(
            &parse(&tiny.prism().replace("init true", "init s=4")),
            &all_queries(),
            &unreduced(),
        );
        for ((query, aims), answer) in cases().zip(found) {
            let (answer, exact) = (answer.unwrap(), oracle::values(&tiny, query, aims)[4]);
            let case = format!("{query:?} {aims:?}: {answer:?}, not {exact:?}");
            let (lower, upper) = answer.bounds.unwrap();
            assert!(exact.lies_within((lower, upper)), "{case}");
            assert!(
                matches!(answer.verdict, Verdict::Number(value) if lower <= value && value <= upper),
                "{case}"
            );
            assert!(lower == upper || upper - lower <= 1e-6 * lower, "{case}");
            let is_probability = !matches!(query, Query::Total | Query::Cumulative);
            if exact == Exact::Finite(0.into())
                || exact == Exact::Infinite
                || (is_probability && exact == Exact::Finite(1.into()))
            {
                assert!(lower == upper, "{case}");
            }
        }
    });
}

#[test]
fn a_threshold_at_the_value_itself_is_decided_under_each_semantics() {
    // Who plays for a lower threshold; under an upper one the aims are the other way round.
    let readings = [
        Semantics::Forall,
        Semantics::Parameter,
        Semantics::Controller,
        Semantics::Exists,
    ];
    for_all(40, tiny(3), |tiny| {
        let source = parse(&tiny.prism().replace("init true", "init s=4"));
        for (index, semantics) in readings.into_iter().enumerate() {
            let (mut text, mut expected) = (String::new(), Vec::new());
            for (relations, aims) in [([">=", ">"], AIMS[index]), (["<=", "<"], AIMS[3 - index])] {
                for query in Query::all() {
                    let Exact::Finite(value) = oracle::values(&tiny, query, aims)[4] else {
                        continue;
                    };
                    text.extend(
                        relations.map(|relation| query.text(&format!("{relation}{value}")) + "\n"),
                    );
                    expected.extend([true, false].map(Verdict::Truth));
                }
            }
            let mut options = CheckOptions::default();
            options.semantics = semantics;
            let found: Vec<_> = answers(&source, &text, &options)
                .into_iter()
                .map(|a| a.unwrap().verdict)
                .collect();
            assert_eq!(found, expected, "{semantics}:\n{text}");
        }
    });
}

pub fn agree(a: &Answer, b: &Answer) -> bool {
    match (a.verdict, b.verdict, a.bounds.zip(b.bounds)) {
        (Verdict::Number(_), Verdict::Number(_), Some((a, b))) => a.0 <= b.1 && b.0 <= a.1,
        (Verdict::Truth(a), Verdict::Truth(b), _) => a == b,
        _ => false,
    }
}

#[test]
fn a_quotient_keeps_what_its_mode_preserves_and_refuses_the_rest() {
    let context = context();
    let nested = AIMS.map(|aims| {
        format!(
            "P{0}=? [ F P{0}>=0.5 [ X P{0}<0.75 [ G \"safe\" ] ] ]\n",
            aims.concat()
        )
    });
    let queries = all_queries() + &nested.concat();
    let (mut merged, mut checked) = (0, 0);
    for_all(120, tiny_with_twins(5), |tiny| {
        let source = Source::from(tiny.model(&context));
        let original = answers(&source, &queries, &unreduced());
        for mode in [Mode::Cooperative, Mode::Competitive, Mode::Both] {
            let mut options = ReduceOptions::default();
            options.mode = mode;
            let quotient = reduce(&source, &options, &context).unwrap().quotient;
            merged += tiny.0.len() - quotient.state_count();
            let found = answers(&quotient.into(), &queries, &unreduced());
            for ((found, original), aims) in found.iter().zip(&original).zip(AIMS.iter().cycle()) {
                if mode == Mode::Both || (mode == Mode::Cooperative) == (aims[0] == aims[1]) {
                    let same = agree(found.as_ref().unwrap(), original.as_ref().unwrap());
                    assert!(same, "{mode}, {aims:?}: {found:?}, not {original:?}");
                    checked += 1;
                } else {
                    assert!(
                        found
                            .as_ref()
                            .unwrap_err()
                            .to_string()
                            .contains("reduce the original model with --mode")
                    );
                }
            }
        }
    });
    assert!(merged > 300 && checked > 5000, "{merged} {checked}");
}
