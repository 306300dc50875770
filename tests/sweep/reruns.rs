//! Running a sweep again does what is missing or changed, and nothing else.

use std::fs;

use crate::support::{Site, WALK};

#[test]
fn only_new_and_changed_jobs_run() {
    let site = Site::new(
        "[[model]]\nfile = 'walk.prism'\ngrid = { N = [1, 2] }\n[[model]]\nexample = 'wsn'\ngrid = { sensors = 2 }\n",
    );
    assert_eq!(site.sweep(&[]), 3);
    assert_eq!(site.sweep(&[]), 0);

    site.edit("plan.toml", "[1, 2]", "[3, 1, 2]");
    assert_eq!(site.sweep(&[]), 1);
    assert_eq!(site.column("states"), ["4", "2", "3", "4"]);

    site.edit("walk.prism", "x'=x+1", "x'=N+0");
    assert_eq!(site.sweep(&[]), 3);
    assert_eq!(site.column("states"), ["2", "2", "2", "4"]);

    site.edit(
        "plan.toml",
        "example = 'wsn'",
        "example = 'wsn'\nlabels = []",
    );
    assert_eq!(site.sweep(&[]), 1);
    assert_eq!(site.column("quotient_states")[3], "1");

    // Names, paths and limits change no result, and the records of the first model are still there.
    site.write("moved.prism", WALK);
    site.edit(
        "plan.toml",
        "file = 'walk.prism'",
        "file = 'moved.prism'\ntime_limit = '5m'",
    );
    assert_eq!(site.sweep(&[]), 0);
    assert_eq!(site.column("model"), ["moved", "moved", "moved", "wsn"]);
    assert_eq!(site.column("states"), ["4", "2", "3", "4"]);
}

#[test]
fn sibling_files_and_property_files_are_input() {
    let site = Site::new("[[model]]\nfile = 'm.tra'\n");
    site.write("m.tra", "2 2 2\n0 0 1 1\n1 0 1 1\n");
    assert_eq!(site.sweep(&[]), 1);
    assert_eq!(site.column("quotient_states"), ["1"]);

    site.write("m.lab", "0=\"init\" 1=\"goal\"\n0: 0\n1: 1\n");
    assert_eq!(site.sweep(&[]), 1);
    assert_eq!(site.column("quotient_states"), ["2"]);
    site.write("m1.srew", "2 1\n0 5\n");
    assert_eq!(site.sweep(&[]), 1);
    site.write("m2.lab", "of another model");
    site.write("m.state.rew", "only for a model in Storm's format");
    assert_eq!(site.sweep(&[]), 0);

    site.edit("plan.toml", "'m.tra'", "'m.tra'\nproperty_file = 'm.props'");
    site.write("m.props", "\"p\": P>=1 [ F<=1 \"goal\" ]");
    assert_eq!(
        (site.sweep(&[]), site.column("value:p")),
        (1, vec!["true".to_owned()])
    );
    site.edit("m.props", "F<=1", "F<=0");
    assert_eq!(
        (site.sweep(&[]), site.column("value:p")),
        (1, vec!["false".to_owned()])
    );
}

#[test]
fn a_job_stopped_at_a_limit_runs_again_when_that_limit_is_raised() {
    for (limit, raised, status) in [
        ("time_limit = '1ms'", "time_limit = '1h'", "timeout"),
        (
            "memory_limit = '1M'",
            "memory_limit = '1G'",
            "out_of_memory",
        ),
    ] {
        let grid = "grid = { nodes = 4, collisions = 1 }";
        let site = Site::new(&format!(
            "{limit}\n[[model]]\nexample = 'csma'\nengine = 'sparse'\n{grid}"
        ));
        assert_eq!((site.sweep(&[]), site.sweep(&[])), (1, 0));
        assert_eq!(site.column("status"), [status]);
        assert_eq!(site.sweep(&["--retry"]), 1);

        site.edit("plan.toml", limit, raised);
        assert_eq!((site.sweep(&[]), site.sweep(&["--retry"])), (1, 0));
        assert_eq!(
            [site.column("status"), site.column("attempt")],
            [["ok"], ["3"]]
        );
        assert_eq!(site.column("states"), ["17408"]);
    }
}

#[test]
fn lost_tables_are_rebuilt_without_running_anything() {
    let site = Site::new("[[model]]\nfile = 'walk.prism'\ngrid = { N = [1, 2] }");
    site.sweep(&[]);
    let table = site.published("results.csv");
    fs::remove_file(site.out("results.csv")).unwrap();
    site.edit("plan.toml", "[1, 2]", "[1, 2, 3]");
    assert_eq!(site.sweep(&["--report-only"]), 0);
    assert_eq!(site.published("results.csv"), table);
    assert!(
        site.published("report.html")
            .contains("3 jobs: 2 ok, 1 not finished")
    );
}

#[test]
fn the_reward_files_of_storm_are_input() {
    let site = Site::new("[[model]]\nfile = 'm.tra'\n");
    site.write("m.tra", "dtmc\n0 1 1\n1 1 1\n");
    site.write("m.lab", "#DECLARATION\ninit\n#END\n0 init\n");
    assert_eq!(
        (site.sweep(&[]), site.column("quotient_states")),
        (1, vec!["1".to_owned()])
    );
    site.write("m.state.rew", "0 5\n");
    assert_eq!(
        (site.sweep(&[]), site.column("quotient_states")),
        (1, vec!["2".to_owned()])
    );
}

#[test]
fn nature_and_repair_reach_the_job_and_are_part_of_its_key() {
    let site = Site::new(
        "[[model]]\nfile = 'walk.prism'\ngrid = { N = 1 }\nproperties = ['\"p\": Pmax=? [ X x=1 ]']",
    );
    let value = || {
        (
            site.sweep(&[]),
            format!("{:.3}", site.column("value:p")[0].parse::<f64>().unwrap()),
        )
    };
    assert_eq!(value(), (1, "0.600".to_owned()));
    site.edit("plan.toml", "grid", "nature = 'robust'\ngrid");
    assert_eq!(value(), (1, "0.400".to_owned()));

    let site = Site::new("repair = 0.001\n[[model]]\nfile = 'm.tra'");
    site.write("m.tra", "2 2 3\n0 0 0 0.500001\n0 0 1 0.500901\n1 0 1 1\n");
    assert_eq!(
        (site.sweep(&[]), site.column("status")),
        (1, vec!["ok".to_owned()])
    );
    site.edit("plan.toml", "0.001", "0.002");
    assert_eq!(site.sweep(&[]), 1);
}
