//! What a plan's `sbatch_options` mean for the options that the sweep gives to Slurm's commands.

use crate::sweep::job::Limits;

/// Slurm's limits are this much wider than the plan's, so that the sweep stops a job and records why.
const SPARE_MINUTES: u128 = 2;
const SPARE_MEBIBYTES: u64 = 256;

/// The name and the value of `--name=value`.
fn long(option: &str) -> Option<(&str, &str)> {
    let option = option.strip_prefix("--")?;
    Some(option.split_once(['=', ' ']).unwrap_or((option, "")))
}

/// What an element asks for, less what `sbatch` would refuse beside the plan's `options`.
pub(super) fn resources(limits: Limits, threads: u32, options: &[String]) -> Vec<String> {
    // `sbatch` takes any unambiguous start of a name.
    let given = |start: &str| {
        options
            .iter()
            .filter_map(|it| long(it))
            .any(|(name, _)| name.starts_with(start))
    };
    let minutes = limits.time.as_millis().div_ceil(60_000) + SPARE_MINUTES;
    let mebibytes = limits.memory.0.div_ceil(1 << 20) + SPARE_MEBIBYTES;
    let mut resources = vec![format!("--time={minutes}"), "--ntasks=1".to_owned()];
    resources.extend((!given("mem-p")).then(|| format!("--mem={mebibytes}M")));
    resources.extend((!given("cpus-per-g")).then(|| format!("--cpus-per-task={threads}")));
    resources
}

/// The list of clusters to which `sbatch` submits under `options`; `None` for the local one.
pub(super) fn clusters(options: &[String]) -> Option<String> {
    let in_options = options.iter().rev().find_map(|option| match long(option) {
        Some(("clusters" | "cluster", value)) => Some(value),
        _ => option.strip_prefix("-M"),
    });
    let in_environment = || {
        ["SBATCH_CLUSTERS", "SLURM_CLUSTERS"]
            .into_iter()
            .find_map(|name| std::env::var(name).ok())
    };
    let clusters = in_options
        .map(|list| list.trim().to_owned())
        .or_else(in_environment);
    clusters.filter(|list| !list.is_empty())
}
