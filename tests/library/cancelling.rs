//! A cancelled job fails as such, and leaves no answer and no file.

use std::os::unix::fs::PermissionsExt;

use imdpmin::pctl::{CheckOptions, Properties, check};
use imdpmin::sweep::SweepOptions;
use imdpmin::{
    Cancellation, Context, ErrorKind, Event, LoadOptions, ReduceOptions, Source, compare, reduce,
};

use crate::{context, gamble, sweep};

/// A context that is cancelled as soon as a job reports `wanted`.
fn cancelled_while(wanted: &'static str) -> Context {
    let cancellation = Cancellation::default();
    context()
        .with_cancellation(&cancellation)
        .with_listener(move |event| {
            if matches!(event, Event::Progress { phase, .. } if phase == wanted) {
                cancellation.cancel();
            }
        })
}

#[test]
fn a_check_fails_as_a_whole() {
    let context = cancelled_while("checking");
    let properties = Properties::parse("Pmaxmin=? [ F s=1 ]", &context).unwrap();
    let stopped = check(
        &gamble(&context),
        &properties,
        &CheckOptions::default(),
        &context,
    );
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn a_comparison_gives_no_verdict() {
    let (context, cancellation) = (context(), Cancellation::default());
    let source = Source::from(gamble(&context).build(&context).unwrap());
    cancellation.cancel();
    let stopped = compare(
        &source,
        &source,
        &ReduceOptions::default(),
        &context.with_cancellation(&cancellation),
    );
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn a_half_written_partition_is_removed() {
    let context = cancelled_while("writing the partition");
    let text = "mdp module m x : [0..70000]; [] true -> true; endmodule init true endinit";
    let source = Source::parse(text, &LoadOptions::default(), &context).unwrap();
    let reduction = reduce(&source, &ReduceOptions::default(), &context).unwrap();

    let folder = tempfile::tempdir().unwrap();
    let stopped = reduction
        .partition
        .write(folder.path().join("blocks.csv"), &context);
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn a_sweep_kills_its_job_and_records_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (program, started) = (
        folder.path().join("slow"),
        folder.path().join("slow.started"),
    );
    // Written by a child, so that no fork of another test holds the script open for writing.
    let script = "#!/bin/sh\n: > \"$0.started\"\nexec sleep 600\n";
    let mut writer = std::process::Command::new("sh");
    writer
        .args(["-c", "printf %s \"$0\" > \"$1\"", script])
        .arg(&program);
    assert!(writer.status().unwrap().success());
    std::fs::set_permissions(&program, PermissionsExt::from_mode(0o755)).unwrap();

    let (sweep, options) = (sweep(folder.path()), SweepOptions::default());
    let cancellation = options.cancellation.clone();
    std::thread::spawn(move || {
        while !started.exists() {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        cancellation.cancel();
    });
    let stopped = sweep.run(&program, &options, |_| {});
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(sweep.publish().unwrap().unfinished(), 2);
}
