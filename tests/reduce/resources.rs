//! A job keeps to its memory limit, and one that cannot finish says why.
#![cfg(target_os = "linux")]

use std::io::Write;
use std::process::{Output, Stdio};
use std::time::Duration;

use crate::support::{Scratch, assert_failed, stderr};

const GRID: &str = "mdp const int N; module m x : [0..N]; y : [0..N];
    [] x<N -> [0.3,0.5]:(x'=x+1) + [0.5,0.7]:(y'=max(y-1,0));
    [] y<N -> [0.6,0.9]:(y'=y+1) + [0.1,0.4]:(x'=max(x-1,0));
    [] x=N & y=N -> true; endmodule label \"goal\" = x=N & y=N;";

/// How a command ended, and the most MiB of private memory that it was seen to hold.
fn watched(scratch: &Scratch, line: &str) -> (Output, u64) {
    let mut child = scratch
        .command("", line)
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut peak = 0;
    while child.try_wait().unwrap().is_none() {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let held = status
            .lines()
            .find_map(|line| line.strip_prefix("RssAnon:")?.split_whitespace().next());
        peak = peak.max(held.map_or(0, |kilobytes| kilobytes.parse::<u64>().unwrap() >> 10));
        std::thread::sleep(Duration::from_millis(1));
    }
    (child.wait_with_output().unwrap(), peak)
}

#[test]
fn what_cannot_spill_ends_the_job_at_the_memory_limit() {
    let scratch = Scratch::new();
    scratch.write("grid.prism", GRID);
    let commands: String = (0..200_000)
        .map(|i| format!("[] x={i} -> (x'={i}+1);\n"))
        .collect();
    scratch.write(
        "long.prism",
        format!("module m x : [0..200000];\n{commands}endmodule"),
    );
    let mut member = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    member.write_all(&vec![b'x'; 1 << 20]).unwrap();
    scratch.write("line.drn.gz", member.finish().unwrap().repeat(200));
    for line in [
        "check grid.prism -c N=1000 --prop 'Pmaxmin=? [ F \"goal\" ]' --partition p.imp",
        "info long.prism",
        "convert long.prism -o q.drn",
        "compare long.prism long.prism",
    ] {
        let (output, peak) = watched(&scratch, &format!("{line} --memory-limit 32M --threads 2"));
        assert_failed(&output, 3, &["memory limit", "raise --memory-limit"]);
        // On a busy machine, the thread that measures may have to wait for its turn.
        assert!(peak <= 48, "{line}: {peak} MiB");
    }
    let (output, peak) = watched(&scratch, "info line.drn.gz --memory-limit 32M");
    assert!(
        matches!(output.status.code(), Some(2 | 3)) && peak <= 64,
        "{peak} MiB: {}",
        stderr(&output)
    );
    assert_eq!(
        scratch.files(),
        ["data", "grid.prism", "line.drn.gz", "long.prism"]
    );
}

#[test]
fn what_can_spill_succeeds_within_the_memory_limit() {
    let scratch = Scratch::new();
    scratch.write("grid.prism", GRID);
    let (output, peak) = watched(
        &scratch,
        "reduce grid.prism -c N=1000 --memory-limit 40M --threads 2",
    );
    assert!(
        output.status.success() && peak < 40,
        "{peak} MiB: {}",
        stderr(&output)
    );
}

#[test]
fn the_variable_that_keeps_growing_is_named_whatever_runs_out() {
    let scratch = Scratch::new();
    let model = |update: &str| {
        scratch.write(
            "m.prism",
            format!("mdp module m k : int; x : int; [] true -> {update}; endmodule"),
        );
    };
    let run = |limits: &str, options: &str| {
        scratch
            .command(limits, &format!("reduce m.prism --threads 1 {options}"))
            .output()
            .unwrap()
    };
    model("[0.4,0.6]:(x'=x+1) + [0.4,0.6]:(k'=1-k)");
    let output = run("ulimit -f 4096", "--memory-limit 32M");
    assert_failed(&output, 3, &["`x` keeps growing", "ulimit -f"]);
    assert!(!stderr(&output).contains("`k`"));
    assert_failed(
        &run("ulimit -v 150000 -f 4096", "--engine sparse"),
        3,
        &["`x` keeps growing"],
    );
    // Each state has its own probabilities, which fill the heap.
    model("1/(2-x):(x'=x-1) + 1-1/(2-x):true");
    assert_failed(
        &run("", "--memory-limit 32M --engine sparse"),
        3,
        &["`x` keeps falling", "--memory-limit"],
    );
}

#[test]
fn a_program_that_is_too_large_to_list_is_refused_with_its_count() {
    let scratch = Scratch::new();
    let report = scratch.json("info data/wsn_100.prism");
    let states = report["input"]["states"].as_str().unwrap();
    for line in [
        "convert data/wsn_100.prism -o m.drn",
        "check data/wsn_100.prism --no-reduce --prop 'Pmaxmax=? [ F g ]'",
        "info data/wsn_100.prism --engine sparse --no-symmetry",
    ] {
        assert_failed(&scratch.run(line), 3, &[states, "`reduce`"]);
    }
}

#[test]
fn the_advice_names_the_limit_that_was_met() {
    let scratch = Scratch::new();
    for (limits, line, advice) in [
        (
            "ulimit -v 300000",
            "info data/courier.prism --threads 100",
            "ulimit -v",
        ),
        (
            "ulimit -d 100000",
            "info data/csma_n8_k1.prism --threads 1 --engine sparse --no-symmetry --memory-limit 4G",
            "ulimit -d",
        ),
        (
            "ulimit -n 7",
            "convert data/courier.prism -o m.tra",
            "ulimit -n",
        ),
    ] {
        assert_failed(
            &scratch.command(limits, line).output().unwrap(),
            3,
            &[advice],
        );
    }
}
