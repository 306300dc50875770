//! Which choices only repeat earlier ones when two neighbouring members are in the same local state.
//!
//! Swapping such members leaves the state as it is and turns one [`Unit`](super::outline::Unit)
//! into another, whose choices reach the same orbits. A quotient keeps the first of equal choices,
//! so the later unit can be left out without a trace.

use super::factor::Factor;
use super::outline::Outline;
use super::prove::permuted;
use super::terms::TermId;
use crate::id::id_type;
use crate::intern::Map;

id_type! {
    /// A unit, by its position in the order of choices.
    pub(super) UnitId
}

#[derive(Clone, Copy)]
pub(super) struct Mirror {
    /// The first of the two members, counted through all full factors.
    pub member: u32,
    pub earlier: UnitId,
}

pub(super) struct Mirrors {
    /// For each command that leads a synchronisation, in order: its unit.
    pub units: Vec<UnitId>,
    /// For each unit.
    pub of: Vec<smallvec::SmallVec<[Mirror; 2]>>,
}

impl Mirrors {
    pub(super) fn new(outline: &mut Outline, factors: &[Factor], variables: usize) -> Self {
        let terms: Vec<TermId> = outline.units.iter().map(|unit| unit.term).collect();
        let ids = (0..terms.len()).map(UnitId::at);
        let first: Map<TermId, UnitId> = terms.iter().copied().zip(ids.clone()).rev().collect();

        let (mut of, mut before) = (vec![smallvec::SmallVec::new(); terms.len()], 0);
        for factor in factors {
            let Factor::Full(members) = factor else {
                continue;
            };
            for (member, swap) in (before..).zip(factor.generators(variables)) {
                let images = permuted(&mut outline.terms, &terms, &swap);
                for (unit, image) in images.iter().enumerate() {
                    let earlier = first[image];
                    if *image != terms[unit] && earlier.index() < unit {
                        of[unit].push(Mirror { member, earlier });
                    }
                }
            }
            before += members.len() as u32;
        }

        let leaders = ids
            .zip(&outline.units)
            .flat_map(|(id, unit)| std::iter::repeat_n(id, unit.leaders));
        Self {
            units: leaders.collect(),
            of,
        }
    }
}
