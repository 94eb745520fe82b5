//! The few facts about each LSP that scans and counts need, so that they read no record.

use std::ops::{BitOr, BitOrAssign};

use algorithms::Setup;
use ted::{Layer, Metric, NodeId};

use crate::{Lsp, Origin, State};

/// Some of the things that may be true of an LSP.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Marks(u16);

impl Marks {
    pub(crate) const NONE: Self = Self(0);
    /// Every LSP has it.
    pub(crate) const ANY: Self = Self(1);
    pub(crate) const DELEGATED: Self = Self(1 << 1);
    pub(crate) const STALE: Self = Self(1 << 2);
    /// It has a reason.
    pub(crate) const TROUBLED: Self = Self(1 << 3);
    pub(crate) const COMPANION: Self = Self(1 << 4);
    pub(crate) const COLORED: Self = Self(1 << 5);
    pub(crate) const GROUPED: Self = Self(1 << 6);
    pub(crate) const PATHLESS: Self = Self(1 << 7);
    /// It is segment routed.
    pub(crate) const SEGMENTED: Self = Self(1 << 8);
    pub(crate) const STORED: Self = Self(1 << 9);
    pub(crate) const ABROAD: Self = Self(1 << 10);
    /// It was asked of this PCE.
    pub(crate) const REQUESTED: Self = Self(1 << 11);
    /// It has one path, one way, is tied to no other LSP, and would move only for a lower cost.
    pub(crate) const PLAIN: Self = Self(1 << 12);
    /// It is plain, and all that is known of it is what its router's present session has said.
    pub(crate) const AS_REPORTED: Self = Self(1 << 13);

    /// Whether it has any of some.
    #[inline]
    pub(crate) fn has(self, some: Self) -> bool {
        self.0 & some.0 != 0
    }
}

impl BitOr for Marks {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Marks {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Summary {
    pub(crate) marks: Marks,
    /// The largest value is none.
    ends: [u32; 2],
    pub(crate) color: u32,
    pub(crate) group: u16,
    /// What its path costs, or the largest value if that is more.
    pub(crate) cost: u32,
    pub(crate) minimize: Metric,
    pub(crate) state: State,
    pub(crate) origin: Origin,
    pub(crate) setup: Setup,
    pub(crate) layer: Layer,
    pub(crate) hold_priority: u8,
}

impl Summary {
    pub(super) fn of(lsp: &Lsp) -> Self {
        let (constraints, path) = (&lsp.intent.constraints, lsp.path());
        let is_alone = lsp.membership.is_none()
            && lsp.cover.is_none()
            && lsp.guard.is_none()
            && lsp.abroad.is_none();
        let has_wishes =
            !constraints.avoid.is_empty() || lsp.intent.exclusions.iter().any(|it| it.optional);
        let is_plain = is_alone
            && lsp.is_at_rest()
            && path.is_some()
            && !(has_wishes || lsp.owed || lsp.runs_both_ways());
        let is_touched = lsp.operator_set || lsp.doomed || lsp.stored || lsp.reason.is_some();
        let facts = [
            (Marks::DELEGATED, lsp.is_delegated()),
            (Marks::STALE, lsp.is_stale()),
            (Marks::TROUBLED, lsp.reason.is_some()),
            (Marks::COMPANION, lsp.is_companion()),
            (Marks::COLORED, lsp.policy.is_some()),
            (Marks::GROUPED, lsp.membership.is_some()),
            (Marks::PATHLESS, path.is_none()),
            (Marks::SEGMENTED, constraints.setup != Setup::Rsvp),
            (Marks::STORED, lsp.stored),
            (Marks::ABROAD, lsp.abroad.is_some()),
            (Marks::REQUESTED, lsp.origin != Origin::Router),
            (Marks::PLAIN, is_plain),
            (Marks::AS_REPORTED, is_plain && lsp.plsp_id().is_some() && !is_touched),
        ];
        let cost = path.map_or(u64::MAX, |path| path.cost(constraints.minimize));
        Self {
            marks: facts.iter().filter(|it| it.1).fold(Marks::ANY, |all, it| all | it.0),
            ends: lsp.ends.map(|end| end.node.map_or(u32::MAX, |node| node.index() as u32)),
            color: lsp.color().unwrap_or(0),
            group: lsp.membership().map_or(0, |part| part.group.id),
            cost: cost.try_into().unwrap_or(u32::MAX),
            minimize: constraints.minimize,
            state: lsp.state(),
            origin: lsp.origin,
            setup: constraints.setup,
            layer: lsp.layer(),
            hold_priority: lsp.hold_priority(),
        }
    }

    /// The nodes of its head end and its tail end.
    #[inline]
    pub(crate) fn ends(&self) -> [Option<NodeId>; 2] {
        self.ends.map(|index| (index != u32::MAX).then(|| NodeId::new(index as usize)))
    }
}
