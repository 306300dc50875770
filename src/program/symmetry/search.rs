//! Finds groups of symmetries: first of the behaviour, and then the part that observations allow.

use super::factor::Factor;
use super::guess::Guesser;
use super::outline::Outline;
use super::permutation::{Closure, Member, Permutation};
use super::terms::Head;
use crate::model::{Layout, VariableId};

/// The nodes that one guesser may colour, and the work on terms that all proofs may take. Each is
/// about a second, and what was proved by then is used.
const COLOURING_WORK: u64 = 100_000_000;
const PROVING_WORK: u64 = 25_000_000;

/// Proved groups that move disjoint variables, so that each can be applied by itself.
pub(super) fn factors(outline: &mut Outline, layout: &Layout) -> Vec<Factor> {
    let variables = layout.variables().len();
    let mut plain = Guesser::new(&outline.terms, outline.behaviour, variables, COLOURING_WORK);
    if plain.lookalikes().is_empty() {
        return Vec::new();
    }
    let mut search = Search {
        limit: outline.terms.work + PROVING_WORK,
        outline,
        layout,
        found: Vec::new(),
    };

    // The text of an observation may hide a symmetry that it has, so it is first left out of the
    // guess. But it may also tie parts together that the commands leave apart, so then it is not.
    if !search.run(&mut plain) {
        let Outline {
            terms,
            behaviour,
            observations,
            ..
        } = search.outline;
        let whole = terms.make(Head::Tuple, [&[*behaviour], &observations[..]].concat());
        let mut observant = Guesser::new(terms, whole, variables, COLOURING_WORK);
        search.run(&mut observant);
    }
    largest_disjoint(search.found, variables)
}

fn largest_disjoint(mut factors: Vec<Factor>, variables: usize) -> Vec<Factor> {
    factors.sort_by_cached_key(|factor| std::cmp::Reverse(factor.order()));
    let mut taken = vec![false; variables];
    factors.retain(|factor| {
        let free = factor.variables().all(|id| !taken[id.index()]);
        if free {
            factor.variables().for_each(|id| taken[id.index()] = true);
        }
        free
    });
    factors.sort_by_key(|factor| factor.variables().min());
    factors
}

/// Members that the behaviour cannot tell apart: swapping the first with any other is proved.
struct Class(Vec<Member>);

impl Class {
    fn of_swap(swap: &Permutation) -> Self {
        let first: Member = swap.moved().filter(|&id| id < swap.of(id)).collect();
        let second = first.iter().map(|&id| swap.of(id)).collect();
        Self(vec![first, second])
    }

    fn contains(&self, id: VariableId) -> bool {
        self.0.iter().any(|member| member.contains(&id))
    }

    /// Takes a further member if `swap` exchanges it with the first, and does nothing else.
    fn admit(&mut self, swap: &Permutation) -> bool {
        // One swap does not say which of each pair belongs to which member. A second one does.
        if let [first, second] = &mut self.0[..] {
            for (a, b) in first.iter_mut().zip(second) {
                if swap.of(*a) == *a {
                    std::mem::swap(a, b);
                }
            }
        }
        let member: Member = self.0[0].iter().map(|&id| swap.of(id)).collect();
        let fits =
            swap.moved().count() == 2 * member.len() && !member.iter().any(|&id| self.contains(id));
        if fits {
            self.0.push(member);
        }
        fits
    }
}

struct Search<'a> {
    outline: &'a mut Outline,
    layout: &'a Layout,
    limit: u64,
    found: Vec<Factor>,
}

impl Search<'_> {
    fn variables(&self) -> usize {
        self.layout.variables().len()
    }

    fn proposal(
        &mut self,
        guesser: &mut Guesser,
        pairs: &[[VariableId; 2]],
    ) -> Option<Permutation> {
        if self.outline.terms.work > self.limit {
            return None;
        }
        guesser
            .propose(pairs)
            .filter(|permutation| self.outline.keeps_behaviour(permutation))
    }

    fn is_unobserved(&mut self, permutation: &Permutation) -> bool {
        self.outline.terms.work <= self.limit
            && self.outline.keeps_observations(permutation, self.layout)
    }

    /// Adds to `found`, and says whether the observations allowed all that the behaviour does.
    fn run(&mut self, guesser: &mut Guesser) -> bool {
        let mut whole = true;
        // Variables that move with others need no search of their own.
        let mut settled = vec![false; self.variables()];
        for mut cell in guesser.lookalikes() {
            cell.retain(|id| !settled[id.index()]);
            let mut settle = |id: VariableId| settled[id.index()] = true;

            let (mut rest, mut largest) = (cell.clone(), 0);
            while let Some(class) = self.class(guesser, &rest) {
                rest.retain(|&id| !class.contains(id));
                class.0.iter().flatten().copied().for_each(&mut settle);
                largest = largest.max(class.0.len());
                whole &= self.add_class(class);
            }

            // In a ring, a swap is at most a reflection.
            if cell.len() > 2 && largest <= 2 {
                let group = self.listed_group(guesser, &cell);
                group
                    .elements
                    .iter()
                    .flat_map(Permutation::moved)
                    .for_each(settle);
                whole &= self.add_listed(&group);
            }
        }
        whole
    }

    /// The class with the most members that has the first variable of `cell`.
    fn class(&mut self, guesser: &mut Guesser, cell: &[VariableId]) -> Option<Class> {
        let (&anchor, others) = cell.split_first()?;
        let mut classes: Vec<Class> = Vec::new();
        for &other in others {
            // A wide swap, such as of two clusters, must not hide the narrow ones inside it.
            let known = |class: &Class| class.0.len() > 2 && class.contains(other);
            if classes.iter().any(known) {
                continue;
            }
            let swap = self.proposal(guesser, &[[anchor, other], [other, anchor]]);
            if let Some(swap) = swap.filter(Permutation::undoes_itself)
                && !classes.iter_mut().any(|class| class.admit(&swap))
            {
                classes.push(Class::of_swap(&swap));
            }
        }
        let merit = |class: &Class| (class.0.len(), std::cmp::Reverse(class.0[0].len()));
        classes.into_iter().max_by_key(merit)
    }

    /// Parts the members that an observation tells apart, and says whether there were none.
    fn add_class(&mut self, class: Class) -> bool {
        let (variables, mut parts) = (self.variables(), Vec::<Vec<Member>>::new());
        for member in class.0 {
            // Being interchangeable is transitive, so one member speaks for each part.
            let swap = |part: &[Member]| Permutation::swap(variables, &part[0], &member);
            match parts
                .iter_mut()
                .find(|part| self.is_unobserved(&swap(part)))
            {
                Some(part) => part.push(member),
                None => parts.push(vec![member]),
            }
        }
        let whole = parts.len() == 1;
        for members in parts {
            self.found.extend(Factor::of_members(members, self.layout));
        }
        whole
    }

    fn listed_group(&mut self, guesser: &mut Guesser, cell: &[VariableId]) -> Closure {
        let (anchor, mut group) = (cell[0], Closure::trivial(self.variables()));
        for &other in &cell[1..] {
            if !group
                .elements
                .iter()
                .any(|element| element.of(anchor) == other)
                && let Some(generator) = self.proposal(guesser, &[[anchor, other]])
            {
                group.extend(generator);
            }
        }
        group
    }

    /// Keeps the elements that no observation notices, and says whether that is all.
    fn add_listed(&mut self, group: &Closure) -> bool {
        let mut kept = Closure::trivial(self.variables());
        for element in &group.elements {
            if !kept.elements.contains(element) && self.is_unobserved(element) {
                kept.extend(element.clone());
            }
        }
        self.found.extend(Factor::of_closure(&kept));
        kept.elements.len() == group.elements.len()
    }
}
