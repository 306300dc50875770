//! A reduction that is killed resumes from its work folder, and gives the same bytes.

use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::support::{Scratch, stderr};

const CHECKPOINTS: &str = "--work-dir work --checkpoint-interval 0s";

/// Starts `line`, and sends it `signal` when `wait` returns. Tells whether that is what ended it.
fn interrupt(scratch: &Scratch, line: &str, signal: i32, wait: impl FnOnce(&mut Child)) -> bool {
    let mut child = scratch
        .command("", line)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    wait(&mut child);
    if child.try_wait().unwrap().is_none() {
        // SAFETY: the child has not been reaped, so its id is still its own.
        unsafe { libc::kill(child.id() as i32, signal) };
    }
    let status = child.wait().unwrap();
    assert!(
        status.success() || status.signal() == Some(signal),
        "{status}"
    );
    !status.success()
}

fn has_saved_a_partition(scratch: &Scratch) -> bool {
    let mut jobs = std::fs::read_dir(scratch.path("work"))
        .into_iter()
        .flatten()
        .flatten();
    jobs.any(|job| {
        ["blocks.imc", "diagram.imc"]
            .iter()
            .any(|name| job.path().join(name).exists())
    })
}

#[test]
fn a_run_killed_at_random_moments_resumes_to_the_same_files() {
    let mut random = fastrand::Rng::with_seed(6);
    for engine in ["sparse", "symbolic", "auto"] {
        let scratch = Scratch::new();
        let line =
            format!("reduce data/csma_n4_k2.prism --engine {engine} -o q.drn --partition p.imp");
        let started = Instant::now();
        scratch.ok(&line);
        let (duration, expected) = (
            started.elapsed(),
            [scratch.read("q.drn"), scratch.read("p.imp")],
        );

        let line = format!("{line} {CHECKPOINTS}");
        let until_saved = |child: &mut Child| {
            while !has_saved_a_partition(&scratch) && child.try_wait().unwrap().is_none() {
                sleep(Duration::from_millis(1));
            }
        };
        // A run that got to its end leaves nothing to resume, so its trial does not count.
        let mut killed_throughout = |signal| {
            let _ = std::fs::remove_dir_all(scratch.path("work"));
            let [early, later] = [0.2, 0.1].map(|share| duration.mul_f64(share * random.f64()));
            interrupt(&scratch, &line, signal, |_| sleep(early))
                && interrupt(&scratch, &line, libc::SIGKILL, until_saved)
                && interrupt(&scratch, &line, signal, |_| sleep(later))
        };
        for signal in [libc::SIGKILL, libc::SIGTERM, libc::SIGINT] {
            assert!(
                (0..20).any(|_| killed_throughout(signal)),
                "{engine} was never caught at work"
            );
            scratch.write("q.drn", "");
            let output = scratch.run(&line);
            let notes = stderr(&output);
            assert!(
                output.status.success() && notes.contains("refinement from a checkpoint"),
                "{notes}"
            );
            assert!(
                [scratch.read("q.drn"), scratch.read("p.imp")] == expected,
                "{engine}"
            );
        }
    }
}

#[test]
fn a_checkpoint_that_does_not_fit_is_one_warning() {
    for engine in ["sparse", "symbolic"] {
        let scratch = Scratch::new();
        let line = format!("reduce data/csma_n3_k1.prism --engine {engine}");
        let output = scratch
            .command("ulimit -f 1", &format!("{line} {CHECKPOINTS} --json"))
            .output()
            .unwrap();
        let warnings = stderr(&output);
        assert!(output.status.success(), "{warnings}");
        assert_eq!(
            warnings
                .matches("warning: no room for a checkpoint")
                .count(),
            1,
            "{warnings}"
        );
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(report["quotient"], scratch.json(&line)["quotient"]);
        let job = std::fs::read_dir(scratch.path("work"))
            .unwrap()
            .next()
            .unwrap()
            .unwrap();
        assert_eq!(
            std::fs::read_dir(job.path()).unwrap().count(),
            1,
            "only the lock is left"
        );
    }
}

#[test]
fn checkpoints_serve_only_their_own_job_and_damaged_ones_are_ignored() {
    for engine in ["sparse", "symbolic"] {
        let scratch = Scratch::new();
        let text = String::from_utf8(scratch.read("data/csma_n3_k1.prism")).unwrap();
        scratch.write("m.prism", &text);
        let run = |options: &str| {
            let output = scratch.run(&format!(
                "reduce m.prism --engine {engine} {CHECKPOINTS} {options} --json"
            ));
            let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
            (
                stderr(&output).contains("resuming"),
                report["quotient"]["states"].as_u64().unwrap(),
            )
        };
        let folders = || {
            Vec::from_iter(
                std::fs::read_dir(scratch.path("work"))
                    .unwrap()
                    .map(|entry| entry.unwrap().path()),
            )
        };
        assert_eq!(run("--rewards none"), (false, 270));
        assert_eq!(run("--rewards none"), (true, 270));
        let first = folders().remove(0);
        assert_eq!(run("--labels none"), (false, 208));

        // The finer partition of the first job, put where the second looks for its own.
        let second = folders()
            .into_iter()
            .find(|folder| *folder != first)
            .unwrap();
        for file in std::fs::read_dir(&first).unwrap().map(Result::unwrap) {
            std::fs::copy(file.path(), second.join(file.file_name())).unwrap();
            std::fs::write(file.path(), "damaged").unwrap();
        }
        assert_eq!(run("--labels none"), (false, 208));
        assert_eq!(run("--rewards none"), (false, 270));
        assert!(!run("--rewards none --mode cooperative").0);
        scratch.write("m.prism", text.replace("send_hi = 0.8", "send_hi = 0.9"));
        assert!(!run("--rewards none").0);
    }
}

#[test]
fn an_interrupt_removes_the_unfinished_output() {
    let scratch = Scratch::new();
    let mut child = scratch
        .command("", "convert data/csma_n5_k1.prism -o big.drn")
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let writing = || {
        scratch.files().iter().any(|name| {
            name.ends_with(".tmp")
                && scratch
                    .path(name)
                    .metadata()
                    .is_ok_and(|file| file.len() > 0)
        })
    };
    while !writing() {
        assert_eq!(
            child.try_wait().unwrap(),
            None,
            "the output was finished unseen"
        );
    }
    // SAFETY: the child has not been waited for, so its id is still its own.
    unsafe { libc::kill(child.id() as i32, libc::SIGTERM) };
    child.wait().unwrap();
    assert_eq!(
        scratch.files().iter().find(|name| name.ends_with(".tmp")),
        None
    );
}
