//! Splits PRISM's export in one file at the comments that head its sections.

use super::rewards::structure_name;
use super::siblings::{Kind, Part};
use crate::error::Result;
use crate::formats::io::{Cursor, Input, Position};

struct Heading {
    start: Position,
    kind: Kind,
    /// Of the reward structure; empty if it has none.
    name: String,
}

/// The transitions, and the other sections in the order in which sibling files would be read.
pub(super) fn split(input: &Input) -> Result<(Input, Vec<Part>)> {
    let headings = headings(input)?;
    let (mut transitions, mut parts) = (None, Vec::new());
    // A structure is known by its name, and unnamed ones by their order within each kind.
    let mut structures: Vec<(&str, usize)> = Vec::new();
    for (at, Heading { start, kind, name }) in headings.iter().enumerate() {
        let section = input.section(*start, headings.get(at + 1).map(|next| next.start));
        let earlier = headings[..at]
            .iter()
            .filter(|other| other.kind == *kind && other.name == *name)
            .count();
        let mut number = 0;
        if *kind >= Kind::StateRewards {
            let structure = (&name[..], earlier);
            if !structures.contains(&structure) {
                structures.push(structure);
            }
            number = 1 + structures
                .iter()
                .take_while(|other| **other != structure)
                .count();
        }
        match kind {
            Kind::Transitions => transitions = Some(section),
            _ => parts.push(Part {
                input: section,
                kind: *kind,
                number,
                name: String::new(),
            }),
        }
    }
    parts.sort_by_key(|part| (part.number, part.kind));
    let missing = || {
        input
            .error("it has no section `# Transitions`")
            .help("export it with its headers")
    };
    Ok((transitions.ok_or_else(missing)?, parts))
}

fn headings(input: &Input) -> Result<Vec<Heading>> {
    /// Far more than any model has; it bounds the passes over the file.
    const MOST: usize = 1 << 12;
    let (mut lines, mut headings) = (input.lines()?, Vec::<Heading>::new());
    // The line that names a reward structure comes before the one that gives its kind.
    let mut structure = None;
    while let Some(line) = lines.next()? {
        if !line.is_comment() {
            if headings.is_empty() {
                return Err(line.expected("a heading such as `# Transitions (MDP)`"));
            }
        } else if let Some(name) = structure_name(line) {
            structure = Some((lines.position(), name));
        } else if let Some(kind) = kind_of(line) {
            if kind < Kind::StateRewards && headings.iter().any(|other| other.kind == kind) {
                return Err(line.error_in_line("this section comes for the second time"));
            }
            if headings.len() == MOST {
                return Err(line.error_in_line(format!("there are more than {MOST} sections")));
            }
            let named = structure.take().filter(|_| kind >= Kind::StateRewards);
            let (start, name) = named.unwrap_or((lines.position(), String::new()));
            headings.push(Heading { start, kind, name });
        }
    }
    Ok(headings)
}

fn kind_of(mut comment: Cursor<'_>) -> Option<Kind> {
    comment.eat("#");
    match [comment.word(), comment.word()] {
        [b"Transitions", [] | [b'(', ..]] => Some(Kind::Transitions),
        [b"Labels", []] => Some(Kind::Labels),
        [b"States", []] => Some(Kind::States),
        [b"State", b"rewards"] => Some(Kind::StateRewards),
        [b"Transition", b"rewards"] => Some(Kind::ChoiceRewards),
        _ => None,
    }
}
