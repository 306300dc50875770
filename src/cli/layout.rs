//! Lays out the summaries for a terminal of 80 columns.

const WIDTH: usize = 80;
/// In a field, these end items such as `read 0.02`, which are best kept on one line.
const ITEM_ENDS: &[&str] = &[", ", "; ", ": "];

/// Where to end a line of at most `room` characters of `text`, if it needs more.
///
/// The best place is after one of `marks`, the next best between words, and the last between the groups
/// of a long count. A longer word, such as a path, stays whole.
fn line_end(text: &str, room: usize, marks: &[&str]) -> Option<usize> {
    let (limit, next) = text.char_indices().nth(room)?;
    let fitting = &text[..limit + next.len_utf8()];
    let clause = marks
        .iter()
        .filter_map(|mark| Some(fitting.rfind(mark)? + 1))
        .max();
    let clause = clause.filter(|&end| end >= limit / 2);
    let group = || {
        text[..limit]
            .rfind(',')
            .filter(|_| text.starts_with(|first: char| first.is_ascii_digit()))
    };
    let end = clause
        .or_else(|| fitting.rfind(' '))
        .or_else(|| Some(group()? + 1));
    end.or_else(|| text.find(' '))
}

/// `text` after `lead`, in lines that continue at column `indent`.
fn hanging(lead: &str, text: &str, indent: usize, marks: &[&str]) -> String {
    let (mut lines, mut rest, mut column) = (lead.to_owned(), text.trim(), lead.chars().count());
    while let Some(end) = line_end(rest, WIDTH.saturating_sub(column), marks) {
        lines += &format!("{}\n{:indent$}", rest[..end].trim_end(), "");
        (rest, column) = (rest[end..].trim_start(), indent);
    }
    lines + rest + "\n"
}

/// One field for each pair of a title and a value, with the values from column `indent` on.
pub(super) fn fields(indent: usize, fields: &[(&str, String)]) -> String {
    fields
        .iter()
        .map(|(title, value)| hanging(&format!("{title:<indent$}"), value, indent, ITEM_ENDS))
        .collect()
}

/// Wraps each line of `text`. An indented one continues a little deeper.
pub(super) fn wrapped(text: &str) -> String {
    let wrap = |line: &str| {
        let depth = line.len() - line.trim_start_matches(' ').len();
        hanging(
            &line[..depth],
            line,
            if depth == 0 { 0 } else { depth + 2 },
            &[],
        )
    };
    text.lines().map(wrap).collect()
}

/// A table with titles on the left and the other cells aligned right; `None` if it is too wide.
pub(super) fn table<const COLUMNS: usize>(rows: &[[String; COLUMNS]]) -> Option<String> {
    let widths: [usize; COLUMNS] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].len()).max().unwrap_or(0));
    let line = |row: &[String; COLUMNS]| {
        let cells = row
            .iter()
            .zip(widths)
            .skip(1)
            .map(|(cell, width)| format!("  {cell:>width$}"));
        format!("{:<2$}{}\n", row[0], cells.collect::<String>(), widths[0])
    };
    (widths.iter().sum::<usize>() + 2 * (COLUMNS - 1) <= WIDTH)
        .then(|| rows.iter().map(line).collect())
}
