//! Where the outputs of a command go, and how its summary looks.

use std::io::Read;
use std::process::Stdio;

use crate::support::{Scratch, assert_failed, stderr};

#[cfg(target_os = "linux")]
#[test]
fn a_failure_at_any_output_leaves_all_older_files() {
    for (full, options) in [
        ("p.csv", "-o q.drn --partition p.csv"),
        ("q.drn", "-o q.drn --partition p.csv"),
        ("p.csv", "-o q.tra --partition p.csv --rewards none"),
        ("q.lab", "-o q.tra --partition p.csv --rewards none"),
    ] {
        let scratch = Scratch::new();
        scratch.ok("convert data/courier.prism -o q.tra");
        scratch.write("q.drn", "older");
        scratch.write("p.csv", "older");
        std::fs::remove_file(scratch.path(full)).unwrap();
        std::os::unix::fs::symlink("/dev/full", scratch.path(full)).unwrap();
        let contents = || -> Vec<_> {
            let regular = scratch
                .files()
                .into_iter()
                .filter(|name| scratch.path(name).is_file());
            regular.map(|name| (scratch.read(&name), name)).collect()
        };
        let before = contents();
        assert_failed(
            &scratch.run(&format!("reduce data/wsn_4.prism {options}")),
            3,
            &[full, "disk space"],
        );
        assert!(before == contents(), "{full} in {options}");
    }
}

#[test]
fn a_reader_of_standard_output_may_stop_listening() {
    let scratch = Scratch::new();
    for output in [
        "- --to drn",
        "/dev/stdout --to drn",
        "/dev/fd/1 --to tra",
        "/dev/stdout --to ims",
    ] {
        let mut command =
            scratch.command("", &format!("convert data/csma_n3_k2.prism -o {output}"));
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        child
            .stdout
            .take()
            .unwrap()
            .read_exact(&mut [0; 8])
            .unwrap();
        let ended = child.wait_with_output().unwrap();
        assert!(
            ended.status.success() && stderr(&ended).contains("6,776"),
            "{output}: {}",
            stderr(&ended)
        );
    }
}

#[test]
fn summaries_fit_80_columns_and_lose_nothing() {
    let scratch = Scratch::new();
    let labels: String = (0..20)
        .map(|i| format!(" --add-label a_rather_long_name_{i}=true"))
        .collect();
    let flips: String = (0..250)
        .map(|i| format!("module m{i} b{i} : bool; [] !b{i} -> (b{i}'=true); endmodule\n"))
        .collect();
    scratch.write("flips.prism", flips);
    let sensors = scratch.json("info data/wsn_100.prism")["input"]["transitions"]
        .as_str()
        .unwrap()
        .to_owned();
    let flipped = num_bigint::BigUint::from(2u8).pow(250).to_string();
    for (line, part) in [
        (
            format!("reduce data/wsn_100.prism {labels}"),
            sensors.as_str(),
        ),
        (
            format!("info data/wsn_100.prism {labels}"),
            "a_rather_long_name_19",
        ),
        ("reduce flips.prism --labels none".to_owned(), &flipped),
        ("info flips.prism".to_owned(), &flipped),
        ("convert data/csma_n3_k2.prism -o m.ims".to_owned(), "6776"),
        (
            format!("compare data/csma_n2_k1.prism data/csma_n2_k2.prism {labels}"),
            "notbisimilar",
        ),
    ] {
        let summary = String::from_utf8(scratch.run(&line).stdout).unwrap();
        assert!(
            summary.lines().all(|line| line.chars().count() <= 80),
            "{summary}"
        );
        assert!(
            summary.replace([',', ' ', '\n'], "").contains(part),
            "{line}: {summary}"
        );
    }
}
