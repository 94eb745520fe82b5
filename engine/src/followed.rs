//! Following a report's hops before the engine has it, so that many sessions can do so at once.

use algorithms::{Path, Setup, Snapshot, Solver, Waypoint};
use ted::{Layer, NodeId, Topology};

use crate::{Lsp, Report};

/// Where a report's hops lead, and what was assumed in finding that.
#[derive(Clone, Debug)]
pub(crate) struct Followed {
    version: u64,
    ends: [NodeId; 2],
    setup: Setup,
    path: Path,
}

impl Followed {
    /// The path, if it is what the engine would find for an LSP that it expects no path of.
    pub(crate) fn of(self, lsp: &Lsp, topology: &Topology) -> Option<Path> {
        let is_valid = self.version == topology.version()
            && self.ends.map(Some) == lsp.ends.map(|end| end.node)
            && self.setup == lsp.intent.constraints.setup
            && lsp.layer() == Layer::Psc
            && lsp.abroad.is_none();
        is_valid.then_some(self.path)
    }
}

/// The explicit and the recorded route, in the order in which they are trusted.
pub(crate) fn routes<'a>(
    setup: Setup,
    hops: &'a [Waypoint],
    recorded: &'a [Waypoint],
) -> [&'a [Waypoint]; 2] {
    // An SR router may record the labels that it pushes, which leave out the first.
    if setup == Setup::Rsvp { [recorded, hops] } else { [hops, recorded] }
}

impl Report {
    /// Does ahead, on any thread, the longest part of taking a session's first report of an LSP.
    /// It changes no result, provided that the routes are not edited afterwards.
    pub fn follow(&mut self, solver: &mut Solver, snapshot: &Snapshot) {
        let topology = snapshot.topology();
        let ends = self.ends.map(|end| topology.node_by_address(end?));
        let ([Some(from), Some(to)], Some(setup)) = (ends, self.setup) else { return };
        solver.use_index_of(snapshot);
        let path = (routes(setup, &self.hops, &self.recorded).into_iter())
            .find_map(|hops| solver.trace(topology, (from, Some(to)), hops, &[]));
        let (version, ends) = (topology.version(), [from, to]);
        self.followed = path.map(|path| Followed { version, ends, setup, path });
    }
}
