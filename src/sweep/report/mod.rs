//! Derives the published results from the records: CSV, JSON Lines, plots and the HTML report.

mod axis;
mod html;
mod plot;
mod section;
mod spreadsheet;
mod text;

use std::collections::BTreeMap;
use std::fmt;
use std::fs;

use self::plot::Quantity;
use self::section::Section;
use super::record::{JobResult, Status};
use super::{Folder, SweepPlan};
use crate::error::Result;

/// How many rows of a plan ended in which way.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    ended: BTreeMap<Status, usize>,
    missing: usize,
    /// The rows that succeeded before results were corrected.
    pub outdated: usize,
}

impl Summary {
    /// The jobs that gave a result.
    pub fn succeeded(&self) -> usize {
        self.ended.get(&Status::Ok).copied().unwrap_or(0)
    }

    /// The jobs that have not ended in any way.
    pub fn unfinished(&self) -> usize {
        self.missing
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let total = self.ended.values().sum::<usize>() + self.missing;
        let mut parts: Vec<String> = self
            .ended
            .iter()
            .map(|(status, count)| format!("{count} {status}"))
            .collect();
        parts.extend((self.missing > 0).then(|| format!("{} not finished", self.missing)));
        write!(
            f,
            "{total} job{}: {}",
            if total == 1 { "" } else { "s" },
            parts.join(", ")
        )
    }
}

/// Rewrites the results of `plan` from the records that exist now.
pub(crate) fn publish(plan: &SweepPlan, folder: &Folder) -> Result<Summary> {
    // Reading under the lock means that whoever writes last has seen every record.
    let lock = folder.lock("results")?;
    let mut tally = Summary {
        ended: BTreeMap::new(),
        missing: 0,
        outdated: 0,
    };
    let mut rows = Vec::new();
    for job in &plan.jobs {
        match folder.record(&job.key)? {
            Some(record) => {
                *tally.ended.entry(record.status).or_default() += 1;
                tally.outdated +=
                    usize::from(record.status == Status::Ok && record.predates_corrections());
                rows.push(JobResult { job, record });
            }
            None => tally.missing += 1,
        }
    }
    let write = |name: &str, content: &[u8]| lock.write(&folder.root().join(name), content);
    write(
        "results.jsonl",
        rows.iter()
            .map(JobResult::json)
            .collect::<String>()
            .as_bytes(),
    )?;
    write("results.csv", &spreadsheet::render(plan, &rows))?;

    let mut parts = Vec::new();
    for section in Section::all(&rows) {
        let mut plots = Vec::new();
        for quantity in Quantity::ALL {
            let name = format!("{}-{}.svg", section.slug, quantity.name());
            match plot::draw(&section, quantity)? {
                Some(svg) => {
                    write(&name, svg.as_bytes())?;
                    plots.push(svg);
                }
                // An older plot would show results that no longer hold.
                None => drop(fs::remove_file(folder.root().join(name))),
            }
        }
        parts.push((section, plots));
    }
    let report = html::Report {
        title: &plan.title,
        tally: &tally,
        parts: &parts,
    };
    write("report.html", report.to_string().as_bytes())?;
    Ok(tally)
}

/// The distinct items, in the order of their first appearance.
fn distinct<T: Copy + Eq + std::hash::Hash>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = hashbrown::HashSet::new();
    items
        .into_iter()
        .filter(|&item| seen.insert(item))
        .collect()
}
