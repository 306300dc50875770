//! Chains of operators without brackets, which not every tool groups alike.

use crate::text::{Span, Text};

#[derive(Clone)]
struct Chain {
    /// How it is grouped here.
    reading: &'static str,
    first: Span,
    count: usize,
}

/// Each kind of chain that was met.
#[derive(Clone, Default)]
pub(super) struct Chains(Vec<Chain>);

impl Chains {
    pub(super) fn note(&mut self, reading: &'static str, at: Span) {
        self.add(Chain {
            reading,
            first: at,
            count: 1,
        });
    }

    /// Adds those of another part of the same text.
    pub(super) fn merge(&mut self, other: Self) {
        other.0.into_iter().for_each(|chain| self.add(chain));
    }

    fn add(&mut self, chain: Chain) {
        match self
            .0
            .iter_mut()
            .find(|known| known.reading == chain.reading)
        {
            Some(known) => {
                known.count += chain.count;
                known.first = std::cmp::min_by_key(known.first, chain.first, |span| span.start);
            }
            None => self.0.push(chain),
        }
        self.0.sort_by_key(|chain| chain.first.start);
    }

    pub(super) fn warnings(&self, text: &Text) -> Vec<String> {
        let warning = |chain: &Chain| {
            let others = match chain.count - 1 {
                0 => String::new(),
                more => format!(" and {more} more"),
            };
            let (place, reading) = (text.position(chain.first), chain.reading);
            format!("{place}{others}: {reading}; add brackets to say which is meant")
        };
        self.0.iter().map(warning).collect()
    }
}
