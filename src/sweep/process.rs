//! Runs a child process under a time limit and a limit on its private memory.
//!
//! Memory is watched and not capped by `setrlimit`: the engines map files and reserve address
//! space far beyond what they hold, and those limits would count it.

use std::fs;
use std::io;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use super::job::{Bytes, Limits};
use crate::system::Cancellation;

/// Why the process is gone.
#[derive(Debug)]
pub(super) enum Ending {
    Exited(ExitStatus),
    OverTime,
    OverMemory(Bytes),
}

/// Runs `command` to its end or to a limit, and says how long that took.
pub(super) fn supervise(
    mut command: Command,
    limits: Limits,
    cancellation: &Cancellation,
) -> io::Result<(Ending, Duration)> {
    #[cfg(target_os = "linux")]
    die_with_this_thread(&mut command);
    let start = Instant::now();
    let mut child = command.spawn()?;
    let ending = watch(&mut child, limits, start, cancellation);
    let elapsed = start.elapsed();
    if !matches!(ending, Ok(Ending::Exited(_))) {
        child.kill()?;
        child.wait()?;
    }
    Ok((ending?, elapsed))
}

fn watch(
    child: &mut Child,
    limits: Limits,
    start: Instant,
    cancellation: &Cancellation,
) -> io::Result<Ending> {
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(Ending::Exited(status));
        }
        if cancellation.is_cancelled() {
            return Err(io::ErrorKind::Interrupted.into());
        }
        let elapsed = start.elapsed();
        if elapsed >= limits.time {
            return Ok(Ending::OverTime);
        }
        if let Some(held) = private_memory(child.id()).filter(|&held| held > limits.memory) {
            return Ok(Ending::OverMemory(held));
        }
        // Short jobs are timed closely; long ones cost 50 looks a second.
        std::thread::sleep(
            (elapsed / 20).clamp(Duration::from_millis(1), Duration::from_millis(20)),
        );
    }
}

/// Resident or swapped memory that no file backs; `None` where there is no `/proc`.
fn private_memory(process: u32) -> Option<Bytes> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kilobytes = |key: &str| {
        status
            .lines()
            .find_map(|line| line.strip_prefix(key))?
            .split_whitespace()
            .next()?
            .parse::<u64>()
            .ok()
    };
    Some(Bytes(
        (kilobytes("RssAnon:")? + kilobytes("VmSwap:").unwrap_or(0)) << 10,
    ))
}

/// Has the kernel kill the child when the spawning thread ends, which covers `kill -9` of the sweep.
#[cfg(target_os = "linux")]
fn die_with_this_thread(command: &mut Command) {
    use std::os::unix::process::{CommandExt, parent_id};
    let sweep = std::process::id();
    // SAFETY: between fork and exec the closure makes two system calls, and neither allocates nor locks.
    unsafe {
        command.pre_exec(move || {
            if libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong) != 0 {
                return Err(io::Error::last_os_error());
            }
            // The sweep may have died before the request was made.
            if parent_id() == sweep {
                Ok(())
            } else {
                Err(io::ErrorKind::Interrupted.into())
            }
        });
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_process_that_ignores_its_memory_limit_is_stopped() {
        let mut hog = Command::new("sh");
        hog.args([
            "-c",
            "x=0123456789; for _ in $(seq 23); do x=$x$x; done; kill -STOP $$",
        ]);
        let limits = Limits {
            time: Duration::from_secs(600),
            memory: Bytes(16 << 20),
        };
        let (ending, _) = supervise(hog, limits, &Cancellation::default()).unwrap();
        assert!(
            matches!(ending, Ending::OverMemory(held) if held > limits.memory),
            "{ending:?}"
        );
    }
}
