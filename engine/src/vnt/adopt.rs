//! Making links again of the lightpaths that routers still have from before a restart.

use algorithms::Path;
use ted::{Bandwidth, Carrier, Layer, Stage, Update};

use super::{Adjacency, light::link_over};
use crate::{Engine, Lsp, Origin, State, table::Marks};

impl Engine {
    /// Takes back a reported lightpath that a PCE created under the name of an adjacency. It is kept
    /// until its LSPs have been reported and have left, as their routers may be slower to connect.
    pub(crate) fn adopt_lightpath(&mut self, lsp: &mut Lsp, now: std::time::Instant) {
        let is_ours = self.duty.acts()
            && lsp.layer() == Layer::Lsc
            && lsp.origin == Origin::Router
            && lsp.name.strip_prefix("fa-").is_some_and(|number| number.parse::<u64>().is_ok())
            && lsp.binding.as_ref().is_some_and(|binding| binding.created)
            && lsp.state() >= State::Up
            && !lsp.doomed;
        let Some((path, head)) = lsp.path().zip(lsp.ends[0].node).filter(|_| is_ours) else {
            return;
        };
        let is_free = !self.names.contains_key(&(head, lsp.name.clone()));
        let Some(id) = self.link_id(&path.edges).filter(|_| is_free) else { return };
        let reported =
            Some(lsp.intent.constraints.bandwidth).filter(|&rate| rate > Bandwidth::ZERO);
        let rate = path.lightpaths.first().and_then(|lightpath| lightpath.rate).or(reported);
        let record = link_over(
            self.topology(),
            id.clone(),
            Carrier::new(path.edges.clone(), Stage::Up),
            rate,
        );
        self.reshape(vec![Update::Link(record.into())]);
        let Some(link) = self.topology().link_by_id(&id) else { return };
        (lsp.origin, lsp.operator_set, lsp.carries) = (Origin::Pce, true, Some(link));
        self.names.insert((head, lsp.name.clone()), lsp.id);
        self.vnt
            .adjacencies
            .insert(link, Adjacency { unclaimed: true, ..Adjacency::new(link, lsp.id, now) });
        let adrift = self.lsps.records(Marks::PATHLESS).filter(|other| !other.hops().is_empty());
        self.agenda.shaken.extend(adrift.map(|other| other.id));
        tracing::info!(link = ?id, lightpath = lsp.id.0, "adjacency adopted");
    }

    /// The adjacencies that are up and have some bandwidth free, as the edges that a route is
    /// expected to take where nothing else tells parallel ones apart.
    pub(crate) fn roomy_adjacencies(&self, bandwidth: Bandwidth) -> Path {
        let has_room = |edge: &ted::EdgeId| {
            self.topology().is_usable(*edge)
                && self.snapshot.capacity().free(*edge) >= bandwidth.bps() as i64
        };
        Path::over(
            self.topology(),
            self.adjacencies()
                .map(|adjacency| adjacency.link)
                .chain(self.leased_links())
                .map(|link| link.edges()[0])
                .filter(has_room)
                .collect(),
        )
    }
}
