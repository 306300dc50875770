//! Input that outgrows the memory limit, and output whose reader goes away.

use std::process::{Command, Stdio};

use crate::support::{Scratch, gzip};

#[test]
fn endless_input_ends_with_advice_on_the_memory_limit() {
    let scratch = Scratch::new();
    let start = "@type: MDP\n@nr_states\n1\n@model\nstate 0 init";
    let module = "module m s : bool; [] true -> true; endmodule\n";
    for (name, start, piece, count) in [
        ("line.drn.gz", start.to_owned(), " a", 4 << 20),
        (
            "row.drn.gz",
            format!("{start}\naction a\n"),
            "0 : 0\n",
            1 << 17,
        ),
        ("text.prism.gz", module.to_owned(), "// comment\n", 1 << 20),
        (
            "code.prism.gz",
            format!("{module}rewards\n"),
            "s:1;",
            1 << 19,
        ),
    ] {
        scratch.put(name, gzip((start + &piece.repeat(count)).as_bytes()));
        let outcome = scratch.run(&format!("info {name} --memory-limit 64M"));
        assert!(
            outcome.status == 3 && outcome.err.contains("--memory-limit"),
            "{name}: {}",
            outcome.err
        );
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    let scratch = Scratch::new();
    scratch.put(
        "m.prism",
        "module m s : [0..30000]; [] true -> (s'=mod(s+1,30001)); endmodule",
    );
    for output in ["-", "/dev/stdout"] {
        let mut command = Command::new(env!("CARGO_BIN_EXE_imdpmin"));
        command
            .arg("convert")
            .arg(scratch.path("m.prism"))
            .args(["--to", "drn", "-o", output]);
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        // As `head` does; the output is longer than a pipe holds.
        std::io::Read::read_exact(&mut child.stdout.take().unwrap(), &mut [0; 10]).unwrap();
        let done = child.wait_with_output().unwrap();
        assert!(
            done.status.success(),
            "{output}: {}",
            String::from_utf8_lossy(&done.stderr)
        );
    }
}
