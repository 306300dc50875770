//! `--slurm`, against scripts that stand in for `sbatch` and `squeue` and know several clusters.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::support::{Site, refuse, succeed};

/// Logs its arguments, and appends the array's elements to the file `queue-CLUSTER`.
const SBATCH: &str = r#"#!/bin/sh
cluster=${SBATCH_CLUSTERS:-local}
for word; do
  case $word in
    --clusters=*) cluster=${word#*=} ;;
    -M*) cluster=${word#-M} ;;
    --job-name=*) name=${word#*=} ;;
    --array=0-*) last=${word#*-*-*-} ;;
  esac
done
cluster=${cluster##*,}
[ "$last" -lt 3 ] || { echo "sbatch: error: Invalid job array specification" >&2; exit 1; }
echo "$@" >> submitted
seq -f "$name %g" 0 "$last" >> "queue-$cluster"
if [ "$cluster" = local ]; then echo 7; else echo "7;$cluster"; fi
"#;

const SQUEUE: &str = r#"#!/bin/sh
[ ! -e down ] || { echo "Unable to contact slurm controller" >&2; exit 1; }
clusters=local
for word; do
  case $word in --clusters=*) clusters=${word#*=} ;; esac
done
IFS=,
for cluster in $clusters; do
  [ "$cluster" = local ] || echo "CLUSTER: $cluster"
  [ ! -e "queue-$cluster" ] || cat "queue-$cluster"
done
"#;

/// A plan of three jobs under these keys.
fn site(keys: &str) -> Site {
    let site = Site::new(&format!(
        "{keys}\n[[model]]\nfile = 'walk.prism'\ngrid = {{ N = [1, 2, 3] }}"
    ));
    for (name, script) in [("sbatch", SBATCH), ("squeue", SQUEUE)] {
        site.write(name, script);
        fs::set_permissions(site.path(name), fs::Permissions::from_mode(0o755)).unwrap();
    }
    site
}

fn submit(site: &Site) -> Command {
    let mut command = site.command(&["--slurm"]);
    command.env(
        "PATH",
        format!(
            "{}:{}",
            site.path("").display(),
            std::env::var("PATH").unwrap()
        ),
    );
    command
        .env_remove("SBATCH_CLUSTERS")
        .env_remove("SLURM_CLUSTERS");
    command
}

fn submitted(site: &Site) -> Vec<String> {
    fs::read_to_string(site.path("submitted"))
        .unwrap()
        .lines()
        .map(str::to_owned)
        .collect()
}

fn files(site: &Site, extension: &str) -> Vec<std::path::PathBuf> {
    let paths = fs::read_dir(site.out("slurm"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|it| it == extension))
        .collect()
}

#[test]
fn a_resource_is_not_asked_for_in_two_ways() {
    for (option, memory, cpus) in [
        ("--mem-bind=local", true, true),
        ("--mem-per-cpu=2G", false, true),
        ("--mem-per-gpu=2G", false, true),
        ("--mem-per-c=2G", false, true),
        ("--cpus-per-gpu=2", true, false),
    ] {
        let site = site(&format!("sbatch_options = ['{option}']"));
        succeed(&mut submit(&site));
        let line = &submitted(&site)[0];
        assert!(line.contains(option), "{line}");
        assert_eq!(
            (
                line.contains("--mem=4352M"),
                line.contains("--cpus-per-task=1")
            ),
            (memory, cpus),
            "{line}"
        );
    }
}

#[test]
fn jobs_on_another_cluster_are_seen_whatever_became_of_the_plan() {
    for option in ["--clusters=far", "--clusters=near,far", "-Mfar", "--hold"] {
        let site = site(&format!("sbatch_options = ['{option}']"));
        succeed(submit(&site).envs((option == "--hold").then_some(("SBATCH_CLUSTERS", "far"))));
        succeed(&mut submit(&site));
        site.edit("plan.toml", option, "--nice");
        succeed(&mut submit(&site));
        assert_eq!(
            (submitted(&site).len(), files(&site, "json").len()),
            (1, 1),
            "{option}"
        );
    }
}

#[test]
fn an_array_whose_cluster_was_not_noted_is_sought_on_those_of_the_plan() {
    for option in ["--clusters=near,far", "-Mfar"] {
        let site = site(&format!("sbatch_options = ['{option}']"));
        succeed(&mut submit(&site));
        fs::remove_file(&files(&site, "cluster")[0]).unwrap();
        succeed(&mut submit(&site));
        assert_eq!(submitted(&site).len(), 1, "{option}");
    }
}

#[test]
fn a_list_of_tasks_stays_until_they_have_all_run() {
    let site = site("");
    succeed(&mut submit(&site));
    let (list, script) = (files(&site, "json").remove(0), files(&site, "sh").remove(0));
    site.write("down", "");
    assert!(refuse(&mut submit(&site)).contains("Unable to contact"));
    assert_eq!((submitted(&site).len(), list.exists()), (1, true));

    fs::remove_file(site.path("down")).unwrap();
    for index in ["0", "1", "2"] {
        site.write("queue-local", "");
        succeed(&mut submit(&site));
        succeed(
            Command::new("sh")
                .arg(&script)
                .env("SLURM_ARRAY_TASK_ID", index),
        );
    }
    site.write("queue-local", "");
    assert!(succeed(&mut submit(&site)).contains("3 jobs: 3 ok"));
    assert_eq!(fs::read_dir(site.out("slurm")).unwrap().count(), 0);
}

#[test]
fn arrays_can_be_made_smaller() {
    let site = site("max_array_size = 4");
    site.edit("plan.toml", "[1, 2, 3]", "[1, 2, 3, 4, 5]");
    assert!(refuse(&mut submit(&site)).contains("`max_array_size`"));
    site.edit("plan.toml", "size = 4", "size = 3");
    succeed(&mut submit(&site));
    succeed(&mut submit(&site));
    let arrays = submitted(&site);
    assert!(
        arrays.len() == 2
            && arrays[0].contains("--array=0-2 ")
            && arrays[1].contains("--array=0-1 ")
    );
}
