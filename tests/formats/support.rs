//! A scratch folder to run the binary in, and a model as comparable text.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};

use imdpmin::{Context, Event, LoadOptions, Model, Number, Resources, Source, StateId};

pub fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/data/formats")
        .join(name)
}

pub fn sample_text(name: &str) -> String {
    fs::read_to_string(sample(name)).unwrap()
}

pub struct Outcome {
    pub status: i32,
    pub out: String,
    pub err: String,
}

pub struct Scratch {
    folder: tempfile::TempDir,
    pub context: Context,
    warnings: Arc<Mutex<Vec<String>>>,
}

impl Scratch {
    pub fn new() -> Self {
        Self::with_threads(2)
    }

    pub fn with_threads(threads: usize) -> Self {
        let mut resources = Resources::default();
        resources.threads = Some(threads);
        let warnings = Arc::new(Mutex::new(Vec::new()));
        let heard = warnings.clone();
        let context = Context::new(&resources)
            .unwrap()
            .with_listener(move |event| {
                if let Event::Warning(message) = event {
                    heard.lock().unwrap().push(message.to_owned());
                }
            });
        Self {
            folder: tempfile::tempdir().unwrap(),
            context,
            warnings,
        }
    }

    /// With a copy of every sample file.
    pub fn with_samples() -> Self {
        let scratch = Self::new();
        for entry in fs::read_dir(sample("")).unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), scratch.folder.path().join(entry.file_name())).unwrap();
        }
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn put(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn get(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.get(name)).unwrap()
    }

    /// The warnings since the last call, one in a line.
    pub fn warnings(&self) -> String {
        std::mem::take(&mut *self.warnings.lock().unwrap()).join("\n")
    }

    pub fn open(&self, name: &str, options: &LoadOptions) -> imdpmin::Result<Model> {
        Source::open(self.path(name), options, &self.context)?.build(&self.context)
    }

    pub fn read(&self, name: &str) -> Model {
        self.open(name, &LoadOptions::default()).unwrap()
    }

    pub fn write(&self, model: &Model, name: &str) {
        model.write(self.path(name), None, &self.context).unwrap();
    }

    /// Asserts that reading fails with a message that has all `parts`.
    #[track_caller]
    pub fn refuses(&self, name: &str, parts: &[&str]) {
        let message = self
            .open(name, &LoadOptions::default())
            .expect_err(parts[0])
            .to_string();
        assert!(
            parts.iter().all(|part| message.contains(part)),
            "{parts:?} are not all in:\n{message}"
        );
    }

    /// Runs the binary; the arguments are separated by spaces.
    pub fn run(&self, arguments: &str) -> Outcome {
        self.pipe(arguments, b"")
    }

    pub fn pipe(&self, arguments: &str, input: &[u8]) -> Outcome {
        let mut command = Command::new(env!("CARGO_BIN_EXE_imdpmin"));
        command
            .args(arguments.split(' '))
            .current_dir(self.folder.path());
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        let done = child.wait_with_output().unwrap();
        let text = |bytes: Vec<u8>| String::from_utf8(bytes).unwrap();
        Outcome {
            status: done.status.code().unwrap(),
            out: text(done.stdout),
            err: text(done.stderr),
        }
    }

    #[track_caller]
    pub fn succeed(&self, arguments: &str) -> Outcome {
        let outcome = self.run(arguments);
        assert_eq!(
            outcome.status, 0,
            "{arguments}\n{}{}",
            outcome.out, outcome.err
        );
        outcome
    }

    /// Asserts the value of `property`; `arguments` name the model and its options.
    #[track_caller]
    pub fn has_value(&self, arguments: &str, property: &str, expected: f64) {
        self.put("asked.props", property);
        let report = self
            .succeed(&format!("check {arguments} --props asked.props --json"))
            .out;
        let report: serde_json::Value = serde_json::from_str(&report).unwrap();
        let found = report["results"][0]["value"].as_f64().unwrap();
        assert!(
            (found - expected).abs() <= 1e-6 * expected.abs(),
            "{arguments}: {found}, not {expected}"
        );
    }
}

/// A plain tar archive of these files.
pub fn tar(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, content) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        archive.append_data(&mut header, name, *content).unwrap();
    }
    archive.into_inner().unwrap()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Everything about each state, independent of the order of labels and reward structures.
pub fn dump(model: &Model) -> String {
    let rewards = |values: Vec<Number>| {
        let mut named: Vec<_> = model.reward_names().iter().zip(values).collect();
        named.sort();
        format!("{named:?}")
    };
    let mut text = String::new();
    for state in model.states() {
        let mut labels: Vec<&str> = model.labels(state).collect();
        labels.sort_unstable();
        let valuation: Vec<_> = model.valuation(state).collect();
        text += &format!(
            "{state} {labels:?} {} {valuation:?}\n",
            rewards(model.state_rewards(state))
        );
        for choice in model.choices(state) {
            text += &format!(
                "  {:?} {} {:?}\n",
                choice.action(),
                rewards(choice.rewards()),
                choice.transitions()
            );
        }
    }
    text + &format!("initial {:?}", model.initial_states().collect::<Vec<_>>())
}

/// The intervals of the first choice of state 0, as text.
pub fn first_row(model: &Model) -> String {
    let transitions = model.choices(StateId(0)).next().unwrap().transitions();
    transitions
        .iter()
        .map(|(_, interval)| interval.to_string())
        .collect::<Vec<_>>()
        .join(" ")
}
