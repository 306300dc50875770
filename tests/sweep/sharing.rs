//! Sweeps that are killed, or that share a folder.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::support::{Running, Site, wait_until};

const PLAN: &str = "mode = ['cooperative', 'competitive']
    [[model]]\nexample = 'csma'\ngrid = { nodes = [2, 3], collisions = [0, 1] }
    [[model]]\nfile = 'walk.prism'\ngrid = { N = { from = 1, to = 8 } }";
const JOBS: usize = 24;

fn undisturbed() -> Vec<Vec<String>> {
    let site = Site::new(PLAN);
    assert_eq!(site.sweep(&[]), JOBS);
    assert_eq!(site.column("status"), ["ok"; JOBS]);
    site.findings()
}

#[test]
fn killing_a_sweep_at_random_moments_loses_and_doubles_nothing() {
    let mut random = fastrand::Rng::with_seed(6);
    let site = Site::new(PLAN);
    let mut kept = site.records();
    while kept.len() < JOBS {
        let sweep = Running::start(&mut site.command(&["--jobs", "2"]));
        // Half of the kills wait for progress, so that the test ends on a machine of any speed.
        let wanted = kept.len() + random.usize(0..2);
        wait_until("a job ends", || site.records().len() >= wanted);
        std::thread::sleep(Duration::from_micros(random.u64(0..15_000)));
        drop(sweep);

        let records = site.records();
        assert!(
            kept.iter()
                .all(|(name, content)| records.get(name) == Some(content)),
            "a record changed"
        );
        if site.out("results.csv").exists() {
            let listed = site.column("job");
            assert_eq!(listed.iter().collect::<BTreeSet<_>>().len(), listed.len());
            assert!(listed.len() <= site.lines().len() && site.lines().len() <= records.len());
        }
        kept = records;
    }
    assert_eq!(site.sweep(&[]), 0);
    assert_eq!(site.findings(), undisturbed());
    assert_eq!(site.column("attempt"), ["1"; JOBS]);
}

#[test]
fn sweeps_on_one_folder_run_each_job_once() {
    let site = Site::new(PLAN);
    let mut sweeps = [(); 3].map(|()| Running::start(&mut site.command(&["--jobs", "2"])));
    assert!(
        sweeps
            .iter_mut()
            .all(|sweep| sweep.0.wait().unwrap().success())
    );
    assert_eq!(site.findings(), undisturbed());
    assert_eq!(site.column("attempt"), ["1"; JOBS]);
}

#[test]
fn shards_divide_the_plan() {
    let site = Site::new(PLAN);
    assert_eq!(
        (
            site.sweep(&["--shard", "2/3"]),
            site.sweep(&["--shard", "2/3"])
        ),
        (JOBS / 3, 0)
    );
    let mut others =
        ["1/3", "3/3"].map(|shard| Running::start(&mut site.command(&["--shard", shard])));
    assert!(
        others
            .iter_mut()
            .all(|sweep| sweep.0.wait().unwrap().success())
    );
    assert_eq!(site.findings(), undisturbed());
}

#[cfg(target_os = "linux")]
mod processes {
    use std::fs;
    use std::process::Command;

    use crate::support::{ENDLESS, Running, Site, succeed, wait_until};

    /// Starts a sweep whose first job never ends, and finds the process of that job.
    fn start_endless(site: &Site) -> (Running, String) {
        let sweep = Running::start(&mut site.command(&[]));
        let parent = format!("PPid:\t{}\n", sweep.0.id());
        let mut job = None;
        wait_until("the job starts", || {
            let mut processes = fs::read_dir("/proc").unwrap().flatten();
            job = processes.find(|process| {
                let read = |file| fs::read_to_string(process.path().join(file)).unwrap_or_default();
                read("status").contains(&parent) && read("cmdline").contains("\0reduce\0")
            });
            job.is_some()
        });
        (sweep, job.unwrap().file_name().into_string().unwrap())
    }

    fn kill(process: &str) {
        succeed(Command::new("sh").args(["-c", "kill -KILL $0", process]));
    }

    #[test]
    fn a_job_does_not_outlive_its_sweep() {
        let site = Site::new(&format!("[[model]]\n{ENDLESS}"));
        let (sweep, job) = start_endless(&site);
        drop(sweep);
        let alive = || {
            fs::read_to_string(format!("/proc/{job}/status")).is_ok_and(|it| !it.contains("zombie"))
        };
        if std::panic::catch_unwind(|| wait_until("the job is gone", || !alive())).is_err() {
            kill(&job);
            panic!("the job outlived its sweep");
        }
        assert!(site.records().is_empty());
    }

    #[test]
    fn a_job_killed_from_outside_is_a_row_and_is_tried_again() {
        let site = Site::new(&format!("[[model]]\n{ENDLESS}"));
        let (mut sweep, job) = start_endless(&site);
        kill(&job);
        assert!(sweep.0.wait().unwrap().success());
        assert_eq!(site.column("status"), ["killed"]);
        assert_eq!(
            succeed(&mut site.command(&["--dry-run"])).lines().count(),
            1
        );
    }

    #[test]
    fn a_model_edited_during_the_sweep_is_not_filed_under_its_old_key() {
        let site = Site::new(&format!(
            "[[model]]\n{ENDLESS}[[model]]\nfile = 'walk.prism'\ngrid = {{ N = 2 }}"
        ));
        let (mut sweep, job) = start_endless(&site);
        site.edit("walk.prism", "x'=x+1", "x'=N");
        kill(&job);
        assert!(sweep.0.wait().unwrap().success());
        assert_eq!(site.column("model"), ["csma"]);
    }
}
