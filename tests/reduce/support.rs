use std::collections::HashMap;
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;

use imdpmin::{
    Context, Engine, LoadOptions, Mode, Model, ReduceOptions, Reduction, Resources, Source,
};

pub const MODES: [Mode; 3] = [Mode::Cooperative, Mode::Competitive, Mode::Both];
pub const ENGINES: [Engine; 2] = [Engine::Sparse, Engine::Symbolic];

pub static CONTEXT: LazyLock<Context> = LazyLock::new(|| {
    let mut resources = Resources::default();
    resources.threads = Some(2);
    Context::new(&resources).unwrap()
});

pub fn in_checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn parse(text: &str) -> Source {
    Source::parse(text, &LoadOptions::default(), &CONTEXT).unwrap()
}

pub fn options(mode: Mode, engine: Engine) -> ReduceOptions {
    let mut options = ReduceOptions::default();
    (options.mode, options.engine) = (mode, engine);
    options
}

pub fn reduce_model(model: &Model, mode: Mode) -> Reduction {
    imdpmin::reduce(
        &model.clone().into(),
        &options(mode, Engine::Sparse),
        &CONTEXT,
    )
    .unwrap()
}

/// Names each item by the order in which its value first appears.
pub fn normalised<T: Eq + Hash>(items: impl IntoIterator<Item = T>) -> Vec<usize> {
    let mut names = HashMap::new();
    let name = |item| {
        let next = names.len();
        *names.entry(item).or_insert(next)
    };
    items.into_iter().map(name).collect()
}

pub fn blocks(model: &Model, reduction: &Reduction) -> Vec<usize> {
    normalised(
        model
            .states()
            .map(|state| reduction.partition.block(state).unwrap()),
    )
}

/// Everything about a model, one line for each state.
pub fn dump(model: &Model) -> Vec<String> {
    let line = |state| {
        let choices: Vec<_> = model
            .choices(state)
            .map(|c| (c.action(), c.rewards(), c.transitions()))
            .collect();
        let (labels, valuation): (Vec<_>, Vec<_>) = (
            model.labels(state).collect(),
            model.valuation(state).collect(),
        );
        let initial = model.initial_states().any(|other| other == state);
        format!(
            "{valuation:?} {initial} {labels:?} {:?} {choices:?}",
            model.state_rewards(state)
        )
    };
    model.states().map(line).collect()
}

/// A folder in which the binary runs as a user would run it. `data/` is the checkout's.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::os::unix::fs::symlink(in_checkout("data"), folder.path().join("data")).unwrap();
        Self(folder)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn files(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// `line` is split as a shell would, after the shell commands in `limits`.
    pub fn command(&self, limits: &str, line: &str) -> Command {
        let mut command = Command::new("bash");
        command.args([
            "-c",
            &format!("{limits}\nexec \"$0\" {line}"),
            env!("CARGO_BIN_EXE_imdpmin"),
        ]);
        command.current_dir(self.0.path());
        command
    }

    pub fn run(&self, line: &str) -> Output {
        self.command("", line).output().unwrap()
    }

    /// Standard output of a command that must succeed.
    pub fn ok(&self, line: &str) -> String {
        let output = self.run(line);
        assert!(output.status.success(), "{line}: {}", stderr(&output));
        String::from_utf8(output.stdout).unwrap()
    }

    pub fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    /// Checks that a command is refused as bad input, with all of `parts` in its message.
    pub fn refused(&self, line: &str, parts: &[&str]) {
        assert_failed(&self.run(line), 2, parts);
    }
}

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

#[track_caller]
pub fn assert_failed(output: &Output, status: i32, parts: &[&str]) {
    let message = stderr(output);
    assert_eq!(output.status.code(), Some(status), "{message}");
    for part in parts {
        assert!(message.contains(part), "no `{part}` in:\n{message}");
    }
}
