//! Files as people save them give the same model as clean ones.

use std::fs;

use proptest::collection::vec;
use proptest::prelude::any;

use crate::random::for_all;
use crate::support::{Scratch, dump, gzip, sample_text};

const TRA_FILES: [&str; 7] = [
    "courier.tra",
    "courier.lab",
    "courier.sta",
    "courier1.srew",
    "courier1.trew",
    "courier2.srew",
    "courier2.trew",
];

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn variants(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{text}");
    let short = text.replace("00000 ", " ").replace("00000\n", "\n");
    vec![
        ("byte-order mark", marked.clone().into()),
        ("UTF-16 LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 unmarked", utf16(text, u16::to_le_bytes)),
        ("Latin-1", [b"// Kr\xe8\xe1l\n", text.as_bytes()].concat()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("tabs", text.replace(' ', "\t").into()),
        (
            "blank lines",
            format!("\n{}", text.replace('\n', "\n \n")).into(),
        ),
        ("trailing spaces", text.replace('\n', "  \n").into()),
        ("no last newline", text.trim_end().into()),
        ("gzip", gzip(text.as_bytes())),
        (
            "exponents",
            short
                .replace("0.2", "2.0e-1")
                .replace("0.5", "50E-2")
                .into(),
        ),
        ("fractions", short.replace("0.2", "20/100").into()),
        (
            "spaces in brackets",
            text.replace('[', "[ ")
                .replace(',', " , ")
                .replace(']', " ]")
                .into(),
        ),
    ]
}

#[test]
fn encodings_line_ends_spacing_and_spellings_change_nothing() {
    let scratch = Scratch::with_samples();
    let alone =
        ["courier.prism", "courier.drn", "storm.drn", "courier.bmdp"].map(|name| (name, name));
    for (model, file) in alone
        .into_iter()
        .chain(TRA_FILES.map(|file| ("courier.tra", file)))
    {
        let (expected, text) = (dump(&scratch.read(model)), sample_text(file));
        for (variant, bytes) in variants(&text) {
            scratch.put(file, bytes);
            let read = scratch
                .open(model, &Default::default())
                .map(|model| dump(&model));
            assert_eq!(
                read.map_err(|error| error.to_string()),
                Ok(expected.clone()),
                "{file}, {variant}"
            );
        }
        scratch.put(file, text);
    }
}

#[test]
fn upper_case_and_compressed_siblings_are_found() {
    let scratch = Scratch::with_samples();
    let expected = dump(&scratch.read("courier.tra"));
    for file in TRA_FILES {
        fs::rename(scratch.path(file), scratch.path(&file.to_uppercase())).unwrap();
    }
    scratch.put("COURIER.LAB.GZ", gzip(&scratch.get("COURIER.LAB")));
    scratch.refuses("COURIER.TRA", &["both", "COURIER.LAB.GZ"]);
    fs::remove_file(scratch.path("COURIER.LAB")).unwrap();
    assert_eq!(dump(&scratch.read("COURIER.TRA")), expected);
}

/// Fewer `swaps` leave more of the order as it was, so that a failure shrinks.
fn shuffle(items: &mut [&str], swaps: &[usize]) {
    for (at, other) in (0..items.len()).cycle().zip(swaps) {
        items.swap(at, other % items.len());
    }
}

#[test]
fn rows_may_come_in_any_order() {
    let scratch = Scratch::with_samples();
    let expected =
        ["courier.tra", "courier.bmdp", "storm.drn"].map(|name| dump(&scratch.read(name)));
    for_all(10, vec(any::<usize>(), 0..400), |swaps| {
        for file in TRA_FILES.into_iter().chain(["courier.bmdp"]) {
            let text = sample_text(file);
            let mut lines: Vec<&str> = text
                .lines()
                .filter(|line| !line.starts_with("# T"))
                .collect();
            let header = if file.ends_with("bmdp") {
                4
            } else {
                1 + lines.iter().filter(|l| l.starts_with('#')).count()
            };
            shuffle(&mut lines[header..], &swaps);
            scratch.put(file, lines.join("\n"));
        }
        let text = sample_text("storm.drn");
        let mut states: Vec<&str> = text.trim_end().split("\nstate ").collect();
        shuffle(&mut states[1..], &swaps);
        scratch.put("storm.drn", states.join("\nstate "));
        assert_eq!(
            ["courier.tra", "courier.bmdp", "storm.drn"].map(|name| dump(&scratch.read(name))),
            expected
        );
    });
}

#[test]
fn repeated_targets_add_up_and_empty_entries_vanish() {
    let scratch = Scratch::new();
    scratch.put(
        "clean.tra",
        "3 3 4\n0 0 1 [0,0.5]\n0 0 2 [0.5,1]\n1 0 1 [1,1]\n2 0 2 [1,1]\n",
    );
    scratch.put(
        "loose.tra",
        "3 3 6\n0 0 2 [0.25,1]\n0 0 0 [0,0]\n0 0 1 [0,0.9]\n0 0 2 [0.25,1]\n1 0 1 1\n2 0 2 [0,7]\n",
    );
    assert_eq!(
        dump(&scratch.read("loose.tra")),
        dump(&scratch.read("clean.tra"))
    );
}

#[test]
fn standard_input_and_output_carry_a_model() {
    let scratch = Scratch::with_samples();
    let expected = scratch.succeed("convert courier.drn -o - --to drn").out;
    assert!(expected.starts_with("// Written") && expected.ends_with("[1, 1]\n"));
    let piped = scratch.pipe(
        "convert - --from drn -o - --to drn",
        &gzip(&scratch.get("courier.drn")),
    );
    assert_eq!(piped.out, expected);
    let unsorted = scratch.pipe("convert - --from tra -o - --to tra", b"2 2\n1 0 1\n0 1 1\n");
    assert_eq!(unsorted.out, "2 2\n0 1 1\n1 0 1\n");
    assert!(scratch.run("info -").err.contains("--from"));
}
