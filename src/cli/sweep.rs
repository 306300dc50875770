//! `imdpmin sweep`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use super::{Status, console};
use crate::error::Result;
use crate::sweep::{
    Folder, Outcome, Plan, Progress, Repeat, Shard, Task, pending, publish, run_locally, slurm,
};

#[derive(clap::Args)]
#[command(after_help = "\
A plan:
  time_limit = \"10m\"
  memory_limit = \"4G\"
  [[model]]
  example = \"csma\"      # or: file = \"model.prism\", with its constants in the grid
  grid = { nodes = [2, 3, 4], collisions = [1, 2] }
  mode = [\"cooperative\", \"competitive\"]

Examples:
  imdpmin sweep plan.toml --out results --jobs 4
  imdpmin sweep plan.toml --out results --slurm

Running the same command again does only what is missing or changed.")]
pub(super) struct Args {
    /// The models, grids, options and limits, in TOML
    plan: PathBuf,
    /// The folder for results.csv, results.jsonl and report.html
    #[arg(short, long, value_name = "DIR")]
    out: PathBuf,
    /// Jobs to run at a time [default: 1; with --slurm, as many as Slurm starts]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Also run again the jobs that failed or hit a limit
    #[arg(long)]
    retry: bool,
    /// Also run again the jobs whose results predate corrections to imdpmin
    #[arg(long)]
    refresh: bool,
    /// Run only jobs I, I+N, I+2N, ... of the plan, counting from 1
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Submit the missing jobs with sbatch, and collect those that have finished
    #[arg(long)]
    slurm: bool,
    /// Check the plan and list the jobs that would run
    #[arg(long, conflicts_with = "slurm")]
    dry_run: bool,
    /// Write the results of the jobs that have finished, and run none
    #[arg(long, conflicts_with_all = ["jobs", "retry", "refresh", "shard", "slurm", "dry_run"])]
    report_only: bool,
    /// For the batch script: PLAN is the list of an array's tasks, and this one is to run
    #[arg(long, value_name = "INDEX", hide = true)]
    slurm_task: Option<usize>,
}

impl Args {
    fn pending(&self, plan: &Plan, folder: &Folder) -> Result<Vec<Task>> {
        pending(
            plan,
            folder,
            self.shard,
            Repeat {
                unsuccessful: self.retry,
                outdated: self.refresh,
            },
        )
    }
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let folder = Folder::new(&args.out)?;
    if let Some(index) = args.slurm_task {
        let (task, outcome) = slurm::run_element(&args.plan, index, &folder)?;
        console::tell(&describe(&task, &outcome));
        return Ok(Status::Done);
    }
    let plan = Plan::read(&args.plan)?;
    if args.dry_run {
        let tasks = args.pending(&plan, &folder)?;
        console::print(
            &tasks
                .iter()
                .map(|task| format!("{}\n", task.job))
                .collect::<String>(),
        )?;
        return Ok(Status::Done);
    }
    // This shows at once that the folder can be written, and withdraws the rows of changed input.
    let mut tally = publish(&plan, &folder)?;
    if !args.report_only {
        if args.slurm {
            submit(args, &plan, &folder)
        } else {
            run_here(args, &plan, &folder)
        }?;
        tally = publish(&plan, &folder)?;
    }
    if tally.outdated > 0 && !args.refresh {
        console::tell(&format!(
            "warning: results that predate corrections to imdpmin: {}; --refresh runs their jobs again",
            tally.outdated
        ));
    }
    let [report, table] = ["report.html", "results.csv"].map(|name| args.out.join(name));
    console::print(&format!(
        "{tally}\nreport   {}\nresults  {}\n",
        report.display(),
        table.display()
    ))?;
    Ok(Status::Done)
}

fn run_here(args: &Args, plan: &Plan, folder: &Folder) -> Result<()> {
    let tasks = args.pending(plan, folder)?;
    let mut ended = 0;
    run_locally(
        plan,
        folder,
        &tasks,
        args.jobs.map_or(1, usize::from),
        |progress| match progress {
            Progress::Waiting(task) => console::tell(&format!(
                "note: waiting for the process that runs {}",
                task.job
            )),
            Progress::Ended(task, outcome) => {
                ended += 1;
                console::tell(&format!(
                    "[{ended}/{}] {}",
                    tasks.len(),
                    describe(task, &outcome)
                ));
            }
        },
    )
}

fn submit(args: &Args, plan: &Plan, folder: &Folder) -> Result<()> {
    let queue = slurm::Queue::inspect(plan, folder)?;
    let tasks = args.pending(plan, folder)?;
    let unfinished = !tasks.is_empty();
    let (queued, missing): (Vec<_>, Vec<_>) = tasks.into_iter().partition(|task| queue.holds(task));
    if !queued.is_empty() {
        console::tell(&format!("jobs still queued or running: {}", queued.len()));
    }
    queue.submit(plan, missing, args.jobs.map(usize::from), |id, size| {
        console::tell(&format!("jobs submitted as Slurm array {id}: {size}"));
    })?;
    if unfinished {
        console::tell("note: run the same command again to collect the results");
    }
    Ok(())
}

fn describe(task: &Task, outcome: &Outcome) -> String {
    let news = match outcome {
        Outcome::Ran(record) => {
            let reason = record
                .message
                .as_ref()
                .map(|message| format!(": {message}"))
                .unwrap_or_default();
            format!(
                "{} after {:.2} s{reason}",
                record.status, record.wall_seconds
            )
        }
        Outcome::DoneElsewhere => "done by another process".to_owned(),
        Outcome::InputChanged => {
            "warning: not recorded, as its files changed; run the sweep again".to_owned()
        }
    };
    format!("{}: {news}", task.job)
}
