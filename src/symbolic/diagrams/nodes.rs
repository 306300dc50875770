//! The node store: the only code that touches OxiDD, which keeps the nodes unique and collects them.
//!
//! One store holds every kind of diagram, because a leaf is just a number, whose meaning the caller
//! knows. A [`Dd`] holds no reference count. That is sound because nodes are freed only by
//! [`Nodes::collect`], and the store is kept too empty for OxiDD to start a collection itself.

use std::hash::{Hash, Hasher};

use oxidd_core::util::{AllocResult, DropWith, Own, Ref};
use oxidd_core::{
    DiagramRules, HasLevel, InnerNode, LevelNo, LevelView, ManagerEventSubscriber, ManagerRef,
    ReducedOrNew,
};
use oxidd_core::{Manager as _, Node as Found};
use oxidd_manager_index::manager::{self, DiagramRulesCons, ManagerDataCons, TerminalManagerCons};
use oxidd_manager_index::node::fixed_arity::{NodeWithLevel, NodeWithLevelCons};
use oxidd_manager_index::terminal_manager::TerminalManager;

/// Ids below this are leaves.
const LEAVES: usize = 1 << 30;
/// OxiDD counts nodes in chunks of 2^16 and collects by itself at 95% of its capacity.
const SPARE_NODES: usize = 1 << 19;

/// A diagram.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, bytemuck::Pod, bytemuck::Zeroable,
)]
#[repr(transparent)]
pub(crate) struct Dd(u32);

impl Hash for Dd {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }

    #[inline]
    fn hash_slice<H: Hasher>(diagrams: &[Self], state: &mut H) {
        state.write(bytemuck::cast_slice(diagrams));
    }
}

impl Dd {
    /// The empty set, the weight 0, and the block of unreachable states.
    pub(crate) const ZERO: Self = Self(0);
    /// The set of all states, the weight 1, and the relation that changes nothing.
    pub(crate) const ONE: Self = Self(1);

    /// Leaves index tables in memory, which cannot come near 2^30 rows within any node limit.
    #[inline]
    pub(crate) fn leaf(value: u32) -> Self {
        assert!((value as usize) < LEAVES);
        Self(value)
    }

    #[inline]
    pub(crate) fn value(self) -> Option<u32> {
        self.is_leaf().then_some(self.0)
    }

    #[inline]
    pub(crate) fn is_leaf(self) -> bool {
        (self.0 as usize) < LEAVES
    }

    /// Distinct for distinct diagrams; for hashing and ordering.
    #[inline]
    pub(crate) fn id(self) -> u32 {
        self.0
    }

    /// A dense index for what is not a leaf.
    #[inline]
    pub(crate) fn slot(self) -> usize {
        self.0 as usize - LEAVES
    }
}

/// The top of a diagram. A leaf has the level [`Node::LEAF`] and is its own children.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    pub level: u32,
    pub children: [Dd; 2],
}

impl Node {
    pub(crate) const LEAF: u32 = u32::MAX;
}

type Stored<'id> = NodeWithLevel<'id, (), 2>;
type Edge<'id> = manager::Edge<'id, Stored<'id>, ()>;
type Manager<'id> = manager::Manager<'id, Stored<'id>, (), Numbers, Plain, Plain, LEAVES>;

/// Leaves that are their own ids, so they need no table, lock or count.
struct Numbers;

impl<'id> TerminalManager<'id, Stored<'id>, (), LEAVES> for Numbers {
    type TerminalNode = u32;
    type TerminalNodeRef<'a> = u32;
    type Iterator<'a> = std::iter::Empty<Own<Edge<'id>>>;

    fn with_capacity(_: u32) -> Self {
        Self
    }
    fn len(&self) -> usize {
        0
    }
    unsafe fn get_terminal(&self, id: usize) -> u32 {
        id as u32
    }
    unsafe fn retain(&self, _: usize) {}
    unsafe fn release(&self, _: usize) {}
    fn get_edge(&self, value: u32) -> AllocResult<Own<Edge<'id>>> {
        // SAFETY: `Dd::leaf` checks that the id is a leaf's, and leaves are not counted.
        Ok(unsafe { Own::from_raw(Edge::from_terminal_id(Dd::leaf(value).0)) })
    }
    fn iter<'a>(&'a self) -> Self::Iterator<'a>
    where
        Self: 'a,
    {
        std::iter::empty()
    }
    fn gc(&self) -> u32 {
        0
    }
}

impl TerminalManagerCons<NodeWithLevelCons<2>, (), LEAVES> for Numbers {
    type TerminalNode = u32;
    type T<'id> = Self;
}

/// No rules and no data of OxiDD's: the caller reduces, and the cache is ours.
struct Plain;

impl<'id> DiagramRules<Edge<'id>, Stored<'id>, u32> for Plain {
    type Cofactors<'a>
        = <Stored<'id> as InnerNode<Edge<'id>>>::ChildrenIter<'a>
    where
        'id: 'a;

    fn reduce<M>(
        _: &M,
        level: LevelNo,
        children: impl IntoIterator<Item = Own<Edge<'id>>>,
    ) -> ReducedOrNew<Edge<'id>, Stored<'id>> {
        ReducedOrNew::New(Stored::new(level, children), ())
    }
    fn cofactors<'a>((): (), node: &'a Stored<'id>) -> Self::Cofactors<'a> {
        node.children()
    }
}

impl DiagramRulesCons<NodeWithLevelCons<2>, (), Numbers, Plain, LEAVES> for Plain {
    type T<'id> = Self;
}

impl ManagerDataCons<NodeWithLevelCons<2>, (), Numbers, Plain, LEAVES> for Plain {
    type T<'id> = Self;
}

impl<'id> DropWith<Edge<'id>> for Plain {
    fn drop_with(self, _: impl Fn(Own<Edge<'id>>)) {}
}

impl ManagerEventSubscriber<Manager<'_>> for Plain {}

/// A handle on the store.
#[derive(Clone, Copy)]
pub(crate) struct Nodes<'m>(&'m Manager<'static>);

impl<'m> Nodes<'m> {
    #[inline]
    fn edge(self, diagram: Dd) -> Ref<'m, Edge<'static>> {
        // SAFETY: an edge is a transparent `u32`, and a `Dd` is a leaf or the id of a node of this
        // manager that the contract of `collect` has kept alive.
        unsafe { Ref::from_raw(std::mem::transmute::<u32, Edge<'static>>(diagram.0)) }
    }

    #[inline]
    pub(crate) fn node(self, diagram: Dd) -> Node {
        match self.0.get_node(self.edge(diagram)) {
            Found::Inner(node) => Node {
                level: node.level(),
                children: [Dd(node.child(0).raw().raw()), Dd(node.child(1).raw().raw())],
            },
            Found::Terminal(_) => Node {
                level: Node::LEAF,
                children: [diagram; 2],
            },
        }
    }

    /// The two cofactors at the level of a state bit, which is not below the diagram's top.
    #[inline]
    pub(crate) fn cofactors(self, diagram: Dd, level: u32) -> [Dd; 2] {
        let node = self.node(diagram);
        if node.level == level {
            node.children
        } else {
            [diagram; 2]
        }
    }
}

impl Nodes<'_> {
    /// The address space that a store needs besides its nodes. OxiDD aborts if it cannot have it.
    pub(crate) fn overhead_bytes() -> u64 {
        let worker_stack = std::env::var("OXIDD_STACK_SIZE")
            .ok()
            .and_then(|size| size.parse().ok());
        worker_stack.unwrap_or(1 << 30) + 16 * SPARE_NODES as u64 + (24 << 20)
    }

    /// Runs `job` with a new store, of which only the used nodes take memory.
    ///
    /// # Safety
    /// `job` must stop inserting within a few thousand nodes of seeing a [`Self::count`] above `limit`.
    pub(crate) unsafe fn with<T>(levels: u32, limit: usize, job: impl FnOnce(Nodes<'_>) -> T) -> T {
        let capacity = (limit + limit / 16 + SPARE_NODES) as u32;
        let store = manager::new_manager::<NodeWithLevelCons<2>, (), Numbers, Plain, Plain, LEAVES>(
            capacity, 0, 1, Plain,
        );
        store.with_manager_exclusive(|manager| manager.add_vars(levels));
        store.with_manager_shared(|manager: &Manager<'_>| {
            // SAFETY: the lifetime only brands edges as this manager's, and no edge leaves this file.
            job(Nodes(unsafe {
                &*std::ptr::from_ref(manager).cast::<Manager<'static>>()
            }))
        })
    }

    /// About how many nodes there are, by the count that OxiDD itself goes by.
    pub(crate) fn count(self) -> usize {
        self.0.approx_num_inner_nodes()
    }

    /// The one node with this level and these children; `None` if the store is full.
    #[inline]
    pub(crate) fn insert(self, level: u32, [low, high]: [Dd; 2]) -> Option<Dd> {
        debug_assert!(level < self.node(low).level.min(self.node(high).level));
        let node = Stored::new(
            level,
            [
                self.0.clone_edge(self.edge(low)),
                self.0.clone_edge(self.edge(high)),
            ],
        );
        let edge = self.0.level(level).get_or_insert(node).ok()?;
        let diagram = Dd(edge.raw().raw());
        self.0.drop_edge(edge);
        Some(diagram)
    }

    /// Frees every node that no root reaches, and returns how many are left.
    ///
    /// # Safety
    /// No diagram may be used afterwards unless a root reaches it.
    pub(crate) unsafe fn collect(self, roots: &[Dd]) -> usize {
        let held: Vec<_> = roots
            .iter()
            .map(|&root| self.0.clone_edge(self.edge(root)))
            .collect();
        self.0.gc();
        held.into_iter().for_each(|edge| self.0.drop_edge(edge));
        self.0.num_inner_nodes()
    }
}
