//! Holds the source to the order of modules that `docs/architecture.md` states.

use std::fs;
use std::path::{Path, PathBuf};

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The first column of the table of paths.
fn stated_order() -> Vec<String> {
    let page = fs::read_to_string(root().join("docs/architecture.md")).unwrap();
    let lines = page
        .lines()
        .skip_while(|line| !line.starts_with("| Path in `src/`"));
    let rows = lines.skip(2).take_while(|line| line.starts_with('|'));
    let cells = rows.map(|row| row.split('|').nth(1).unwrap());
    cells
        .flat_map(|cell| cell.split('`').skip(1).step_by(2))
        .map(str::to_owned)
        .collect()
}

fn files(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries
            .flat_map(|entry| files(&entry.unwrap().path()))
            .collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// What follows each way to the crate's root in the code of a file that is `depth` modules below it.
fn imports(code: &str, depth: usize) -> Vec<String> {
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    let mut names = Vec::new();
    for line in code
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"))
    {
        // An indented `super` may be that of an inline module of tests.
        let upward = line.starts_with("use ").then(|| "super::".repeat(depth));
        for way in upward.iter().map(String::as_str).chain(["crate::"]) {
            let rests = line.split(way).skip(1);
            names.extend(
                rests.map(|rest| rest.chars().take_while(|&c| is_word(c)).collect::<String>()),
            );
        }
    }
    names
}

/// The module that a name at the crate's root stands for: itself, or the one it is exported from.
fn home(name: &str, root_code: &str) -> String {
    let mut exports = root_code.split("\npub use ").skip(1);
    let module = exports.find_map(|export| {
        let (module, items) = export.split(';').next()?.split_once("::")?;
        let mut items = items.split(|c: char| !c.is_alphanumeric() && c != '_');
        (!name.is_empty() && items.any(|item| item == name)).then_some(module)
    });
    module.unwrap_or(name).to_owned()
}

#[test]
fn each_module_imports_only_those_before_it() {
    let (order, source) = (stated_order(), root().join("src"));
    let rank = |name: &str| order.iter().position(|other| other == name);
    let root_code = fs::read_to_string(source.join("lib.rs")).unwrap();
    let (mut seen, mut faults) = (vec![false; order.len()], Vec::new());

    for file in files(&source)
        .iter()
        .filter(|file| file.extension().is_some_and(|end| end == "rs"))
    {
        let path = file.strip_prefix(&source).unwrap().with_extension("");
        let top = path.iter().next().unwrap().to_str().unwrap();
        if matches!(top, "lib" | "main") {
            continue;
        }
        let own = rank(top).unwrap_or_else(|| panic!("the table lacks `{top}`"));
        seen[own] = true;

        let depth = path.iter().count() - usize::from(path.ends_with("mod"));
        for name in imports(&fs::read_to_string(file).unwrap(), depth) {
            if rank(&home(&name, &root_code)).is_none_or(|other| other > own) {
                faults.push(format!("{} imports `{name}`", file.display()));
            }
        }
    }
    assert_eq!(faults, [""; 0]);
    assert!(
        seen.iter().all(|&seen| seen),
        "the table has a path that is gone: {order:?}"
    );
}
