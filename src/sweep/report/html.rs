//! The report: one HTML file with no script and nothing to fetch.
//!
//! Every string that comes from a plan, a model or a record passes through `escape`.

use std::fmt::{self, Formatter};

use html_escape::encode_quoted_attribute as escape;
use serde_json::Value;

use super::section::Section;
use super::{Summary, distinct, text};
use crate::sweep::record::{Answer, JobResult, Measurement, Status};

const NOT_MINIMAL: &str = "†";
const RESUMED: &str = "‡";

pub(super) struct Report<'a> {
    pub(super) title: &'a str,
    pub(super) tally: &'a Summary,
    /// Each model with its plots.
    pub(super) parts: &'a [(Section<'a>, Vec<String>)],
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (title, style, tally) = (escape(self.title), include_str!("report.css"), self.tally);
        write!(
            f,
            r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{style}</style>
<h1>{title}</h1>
<p>{tally}.</p>
"#
        )?;
        let records = || {
            self.parts
                .iter()
                .flat_map(|part| &part.0.rows)
                .map(|row| &row.record)
        };
        if let Some(latest) = records().map(|record| &record.finished).max() {
            writeln!(
                f,
                "<p class=\"note\">Measured by imdpmin {}; the last job ended at {}. \
                 The reduction factor is the share that minimisation removes.</p>",
                escape(&distinct(records().map(|record| record.tool_version.as_str())).join(", ")),
                escape(&latest.replace('T', " ").replace('Z', " UTC"))
            )?;
        }
        if self.parts.len() > 2 {
            f.write_str("<nav>")?;
            for (section, _) in self.parts {
                writeln!(
                    f,
                    "<a href=\"#{}\">{}</a>",
                    section.slug,
                    escape(section.model)
                )?;
            }
            f.write_str("</nav>\n")?;
        }
        for (section, plots) in self.parts {
            writeln!(
                f,
                "<h2 id=\"{}\">{}</h2>",
                section.slug,
                escape(section.model)
            )?;
            setting(f, section)?;
            sizes(f, section)?;
            values(f, section)?;
            writeln!(f, "<div class=\"plots\">\n{}</div>", plots.concat())?;
        }
        f.write_str("</html>\n")
    }
}

/// The modes and engines that were used, which `auto` and properties leave to each job.
fn setting(f: &mut Formatter<'_>, section: &Section<'_>) -> fmt::Result {
    let measured = || section.rows.iter().filter_map(|row| row.measured());
    if measured().next().is_none() {
        return Ok(());
    }
    let modes = distinct(measured().map(|it| it.mode.name())).join(", ");
    let engines = distinct(measured().map(|it| it.engine.as_str())).join(", ");
    writeln!(
        f,
        "<p class=\"note\">Mode: {modes}. Engine: {}.</p>",
        escape(&engines)
    )
}

/// A table whose first columns are the dimensions. As in the paper, rows that share the first form a group.
fn table(
    f: &mut Formatter<'_>,
    section: &Section<'_>,
    heads: &[String],
    cells: impl Fn(&JobResult<'_>) -> String,
) -> fmt::Result {
    f.write_str("<div class=\"scroll\"><table>\n<thead><tr>")?;
    for dimension in &section.dimensions {
        write!(
            f,
            "<th class=\"key\" rowspan=\"{}\">{}</th>",
            heads.len(),
            escape(dimension.name())
        )?;
    }
    writeln!(f, "{}</tr></thead>", heads.join("</tr>\n<tr>"))?;
    let grouping = section
        .dimensions
        .first()
        .filter(|_| section.dimensions.len() > 1);
    for group in section
        .rows
        .chunk_by(|a, b| grouping.is_none_or(|first| first.of(a) == first.of(b)))
    {
        f.write_str("<tbody>\n")?;
        for (position, row) in group.iter().enumerate() {
            f.write_str("<tr>")?;
            if let Some(first) = grouping.filter(|_| position == 0) {
                write!(
                    f,
                    "<td class=\"key\" rowspan=\"{}\">{}</td>",
                    group.len(),
                    escape(first.of(row))
                )?;
            }
            for dimension in &section.dimensions[grouping.iter().len()..] {
                write!(f, "<td class=\"key\">{}</td>", escape(dimension.of(row)))?;
            }
            writeln!(f, "{}</tr>", cells(row))?;
        }
        f.write_str("</tbody>\n")?;
    }
    f.write_str("</table></div>\n")
}

fn sizes(f: &mut Formatter<'_>, section: &Section<'_>) -> fmt::Result {
    let groups = [
        "Original model",
        "Minimised model",
        "Reduction factor",
        "Cost",
    ];
    let heads = [
        groups
            .map(|group| format!("<th class=\"group\" colspan=\"2\">{group}</th>"))
            .concat(),
        "<th class=\"group\">States</th><th>Transitions</th>".repeat(3)
            + "<th class=\"group\">Time</th><th>Memory</th>",
    ];
    table(f, section, &heads, |row| match row.measured() {
        Some(measured) => size_cells(measured, row.record.resumed),
        None => problem(row, 2 * groups.len()),
    })?;
    let any = |test: fn(&JobResult<'_>, &Measurement) -> bool| {
        section
            .rows
            .iter()
            .any(|row| row.measured().is_some_and(|measured| test(row, measured)))
    };
    if any(|_, measured| !measured.minimal) {
        writeln!(
            f,
            "<p class=\"note\">{NOT_MINIMAL} A bisimulation, but not proved to be the coarsest.</p>"
        )?;
    }
    if any(|row, _| row.record.resumed) {
        writeln!(
            f,
            "<p class=\"note\">{RESUMED} Resumed: the time leaves out earlier attempts.</p>"
        )?;
    }
    Ok(())
}

fn size_cells(measured: &Measurement, resumed: bool) -> String {
    let Measurement {
        input, quotient, ..
    } = measured;
    let marked = |cell: String, mark: &str, applies: bool| {
        if applies {
            format!("{mark} {cell}")
        } else {
            cell
        }
    };
    let share = |share: Option<f64>| share.map(text::percent).unwrap_or_default();
    let pairs = [
        (
            text::count(input.states.digits()),
            text::count(input.transitions.digits()),
        ),
        (
            marked(
                text::count(&quotient.states.to_string()),
                NOT_MINIMAL,
                !measured.minimal,
            ),
            text::count(&quotient.transitions.to_string()),
        ),
        (
            share(measured.state_reduction()),
            share(measured.transition_reduction()),
        ),
        (
            marked(
                measured
                    .total_seconds()
                    .map(text::seconds)
                    .unwrap_or_default(),
                RESUMED,
                resumed,
            ),
            measured.peak_memory_bytes.to_string(),
        ),
    ];
    pairs
        .map(|(left, right)| {
            format!(
                "<td class=\"group\">{}</td><td>{}</td>",
                escape(&left),
                escape(&right)
            )
        })
        .concat()
}

fn problem(row: &JobResult<'_>, columns: usize) -> String {
    let (status, message) = (
        row.record.status,
        row.record.message.as_deref().unwrap_or_default(),
    );
    format!(
        "<td class=\"group problem\" colspan=\"{columns}\"><b>{status}</b>: {}</td>",
        escape(message)
    )
}

fn values(f: &mut Formatter<'_>, section: &Section<'_>) -> fmt::Result {
    let titles = distinct(
        section
            .rows
            .iter()
            .flat_map(|row| row.answers())
            .map(Answer::title),
    );
    if titles.is_empty() {
        return Ok(());
    }
    let head = titles
        .iter()
        .map(|title| format!("<th class=\"group property\">{}</th>", escape(title)))
        .collect();
    table(f, section, &[head], |row| {
        if row.answers().is_empty() && row.record.status != Status::Ok {
            let (columns, status) = (titles.len(), row.record.status);
            return format!("<td class=\"group problem\" colspan=\"{columns}\">{status}</td>");
        }
        titles
            .iter()
            .map(|&title| value_cell(row.answers().iter().find(|it| it.title() == title)))
            .collect()
    })
}

fn value_cell(answer: Option<&Answer>) -> String {
    if let Some(error) = answer.and_then(|answer| answer.error.as_ref()) {
        return format!("<td class=\"group problem\">{}</td>", escape(error));
    }
    let show = |value: &Value| match value {
        Value::Number(number) => number.as_f64().map(text::value).unwrap_or_default(),
        Value::String(word) => word.clone(),
        other => other.to_string(),
    };
    let shown = match answer {
        Some(Answer {
            value: Some(value),
            lower: Some(lower),
            upper: Some(upper),
            ..
        }) if value == "unknown" => {
            format!("within [{}, {}]", show(lower), show(upper))
        }
        Some(Answer {
            value: Some(value), ..
        }) => show(value),
        _ => String::new(),
    };
    format!("<td class=\"group\">{}</td>", escape(&shown))
}
