//! Permutations of the variables, and the small groups that they generate.

use crate::intern::Pool;
use crate::model::VariableId;

/// The variables of one interchangeable part. Equal positions in two members correspond.
pub(super) type Member = Vec<VariableId>;

/// The most elements of a group that is listed; each is tried on every successor.
pub(super) const MAX_LISTED: usize = 256;

/// The image of each variable.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Permutation(pub Vec<VariableId>);

impl Permutation {
    pub(super) fn identity(variables: usize) -> Self {
        Self((0..variables).map(VariableId::at).collect())
    }

    pub(super) fn swap(variables: usize, first: &[VariableId], second: &[VariableId]) -> Self {
        let mut swap = Self::identity(variables);
        for (a, b) in first.iter().zip(second) {
            swap.0.swap(a.index(), b.index());
        }
        swap
    }

    pub(super) fn of(&self, id: VariableId) -> VariableId {
        self.0[id.index()]
    }

    /// The variables that are not their own image, ascending.
    pub(super) fn moved(&self) -> impl Iterator<Item = VariableId> + '_ {
        let ids = (0..self.0.len()).map(VariableId::at);
        ids.filter(|&id| self.of(id) != id)
    }

    pub(super) fn undoes_itself(&self) -> bool {
        self.moved().all(|id| self.of(self.of(id)) == id)
    }

    fn then(&self, next: &Self) -> Self {
        Self(self.0.iter().map(|&id| next.of(id)).collect())
    }
}

/// A group with all its elements at hand.
#[derive(Clone)]
pub(super) struct Closure {
    generators: Vec<Permutation>,
    /// The identity comes first.
    pub elements: Vec<Permutation>,
}

impl Closure {
    pub(super) fn trivial(variables: usize) -> Self {
        Self {
            generators: Vec::new(),
            elements: vec![Permutation::identity(variables)],
        }
    }

    /// Adds a generator, unless the group would then have more than [`MAX_LISTED`] elements.
    pub(super) fn extend(&mut self, generator: Permutation) {
        self.generators.push(generator);
        let mut elements = Pool::default();
        elements.intern(self.elements[0].clone());

        let mut next = 0;
        while let Some(element) = elements.values().get_index(next).cloned() {
            for generator in &self.generators {
                elements.intern(element.then(generator));
            }
            if elements.values().len() > MAX_LISTED {
                self.generators.pop();
                return;
            }
            next += 1;
        }
        self.elements = elements.into_values();
    }
}
