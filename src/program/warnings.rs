//! What is legal in a program, and yet may not mean what its author thinks.

use super::overlap::Overlap;
use super::{Command, Program, Synchronisation};
use crate::model::ModelKind;

impl Program {
    /// All that its author should hear about the program, each as one sentence.
    pub(crate) fn warnings(&self) -> Vec<String> {
        self.product_warning()
            .into_iter()
            .chain(self.average_warning())
            .collect()
    }

    fn product_warning(&self) -> Option<String> {
        let loose = self.loosely_bounded_actions();
        (!loose.is_empty()).then(|| {
            format!(
                "on [{}] an interval command can synchronise with another command that branches; their bounds \
                 are multiplied, as in PRISM and Storm, which admits more distributions than the two do apart",
                loose.join("], [")
            )
        })
    }

    fn average_warning(&self) -> Option<String> {
        if self.header.kind != ModelKind::Dtmc || !self.header.intervals {
            return None;
        }
        let finding = match self.overlap() {
            Overlap::Never => return None,
            Overlap::Undecided => "two choices with intervals may be enabled together".to_owned(),
            Overlap::Among(commands) => {
                let sites = commands.iter().take(2).map(|&id| &self.command(id).site);
                let mut places: Vec<String> =
                    sites.map(|site| site.text.position(site.span)).collect();
                places.dedup();
                format!(
                    "two choices with intervals can be enabled together ({})",
                    places.join(" and ")
                )
            }
        };
        Some(format!(
            "{finding}; a dtmc averages their bounds, which admits more distributions than the two do apart"
        ))
    }

    /// The actions on which an interval command can meet another command with several branches.
    fn loosely_bounded_actions(&self) -> Vec<&str> {
        let loose = |synchronisation: &&Synchronisation| {
            let parts_with = |test: fn(&Command) -> bool| -> Vec<usize> {
                let parts = synchronisation.parts.iter().enumerate();
                parts
                    .filter(|(_, part)| part.iter().any(|&id| test(self.command(id))))
                    .map(|(i, _)| i)
                    .collect()
            };
            let (uncertain, branching) = (
                parts_with(Command::has_intervals),
                parts_with(|c| c.branches.len() > 1),
            );
            uncertain
                .iter()
                .any(|first| branching.iter().any(|second| first != second))
        };
        let mut actions: Vec<&str> = self
            .synchronisations
            .iter()
            .filter(loose)
            .map(|s| s.action.as_str())
            .collect();
        actions.sort_unstable();
        actions.dedup();
        actions
    }
}
