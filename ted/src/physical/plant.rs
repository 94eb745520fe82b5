//! The physical side of a topology, which follows its nodes and links.

use std::sync::Arc;

use super::{
    Element, Equipment, Line, PhysicalError, RoadmType, Span, check::Fault, design::design,
};
use crate::{Direction, EdgeId, LinkId, NodeId, Topology};

/// The equipment, and the line of each edge.
#[derive(Clone, Debug)]
pub(crate) struct Plant {
    equipment: Arc<Equipment>,
    sound: Result<(), PhysicalError>,
    lines: Vec<Option<Arc<Result<Line, Fault>>>>,
    version: u64,
}

impl Plant {
    pub(crate) fn new(equipment: Arc<Equipment>) -> Self {
        Self { sound: equipment.check(), equipment, lines: Vec::new(), version: 0 }
    }
}

impl Topology {
    /// The equipment, if the network has physical data.
    #[inline]
    pub fn equipment(&self) -> Option<&Arc<Equipment>> {
        self.plant.as_ref().map(|plant| &plant.equipment)
    }

    /// A number that changes whenever an estimate of quality may, and is 0 without physical data.
    #[inline]
    pub fn physical_version(&self) -> u64 {
        self.plant.as_ref().map_or(0, |plant| plant.version)
    }

    /// What an edge is made of, if it is a fibre with physical data that can be used.
    #[inline]
    pub fn line(&self, edge: EdgeId) -> Option<&Line> {
        self.outcome(edge)?.as_ref().ok()
    }

    /// Why the physical data of an edge cannot be used. No signal is taken to cross such a one.
    #[inline]
    pub fn line_fault(&self, edge: EdgeId) -> Option<PhysicalError> {
        Some(self.outcome(edge)?.as_ref().err()?.on(&self.link(edge.link()).id))
    }

    #[inline]
    fn outcome(&self, edge: EdgeId) -> Option<&Result<Line, Fault>> {
        self.plant.as_ref()?.lines.get(edge.index())?.as_deref()
    }

    /// The ROADM of a node, were a line to end there. A bare transceiver has none.
    pub fn roadm(&self, node: NodeId) -> Option<&RoadmType> {
        self.find_roadm(node).ok().flatten()
    }

    fn find_roadm(&self, id: NodeId) -> Result<Option<&RoadmType>, PhysicalError> {
        let node = self.node(id);
        let Some(equipment) = self.equipment().filter(|_| !node.transceiver) else {
            return Ok(None);
        };
        let name = node.roadm.as_deref().unwrap_or(Equipment::DEFAULT_ROADM);
        let found = equipment.roadm(name);
        found.map(Some).map_err(|why| PhysicalError::new("node", &node.name, why))
    }

    /// Refuses the first piece of physical data that cannot be used.
    pub fn check_physical(&self) -> Result<(), PhysicalError> {
        let Some(plant) = &self.plant else { return Ok(()) };
        plant.sound.clone()?;
        for (id, _) in self.nodes().filter(|(_, node)| node.roadm.is_some()) {
            self.find_roadm(id)?;
        }
        let mut edges = self.links().flat_map(|(id, _)| id.edges());
        edges.find_map(|edge| self.line_fault(edge)).map_or(Ok(()), Err)
    }

    /// Designs again the lines that some changes to `old` touch, and returns their links.
    pub(crate) fn replant(
        &mut self,
        old: &Self,
        nodes: &[NodeId],
        links: &[LinkId],
    ) -> Vec<LinkId> {
        let anew = self.equipment() != old.equipment();
        if self.plant.is_none() && !anew {
            return Vec::new();
        }
        let differs = |id: &&NodeId| {
            let (new, old) = (self.node(**id), old.nodes.get(id.index()).map(|slot| &slot.record));
            old.is_some_and(|old| {
                (&old.roadm, old.transceiver) != (&new.roadm, new.transceiver)
                    || !old.measured.same_values(&new.measured)
            })
        };
        let beside = nodes.iter().filter(differs).flat_map(|&id| self.graph.neighbors(id));
        let mut touched: Vec<_> = beside.map(|next| next.edge.link()).collect();
        if anew {
            touched = (0..self.links.len()).map(LinkId::new).collect();
        }
        touched.extend(links.iter().filter(|id| {
            id.edges().into_iter().any(|edge| {
                !old.has_link(**id)
                    || old.is_fibre(edge) != self.is_fibre(edge)
                    || !self.is_as_built(old, edge)
            })
        }));
        // A withdrawn fibre keeps its line, so that lightpaths over it can still be described.
        touched.retain(|&id| {
            let forward = id.edges()[0];
            self.is_fibre(forward) || self.has_link(id) && self.outcome(forward).is_some()
        });
        touched.sort_unstable();
        touched.dedup();
        let edges = touched.iter().flat_map(|id| id.edges());
        let lines: Vec<_> = edges.map(|edge| (edge, self.design(edge).map(Arc::new))).collect();
        if let Some(plant) = self.plant.as_mut().filter(|_| anew || !lines.is_empty()) {
            let plant = Arc::make_mut(plant);
            plant.version = self.version;
            plant.lines.resize(self.graph.edge_bound(), None);
            lines.into_iter().for_each(|(edge, line)| plant.lines[edge.index()] = line);
        }
        touched
    }

    fn is_as_built(&self, old: &Self, edge: EdgeId) -> bool {
        let (new_link, old_link) = (self.link(edge.link()), old.link(edge.link()));
        let (Direction { line, measured, .. }, before) = (self.edge(edge), old.edge(edge));
        (new_link.length_km, new_link.channels) == (old_link.length_km, old_link.channels)
            && *line == before.line
            && measured.same_values(&before.measured)
    }

    fn design(&self, edge: EdgeId) -> Option<Result<Line, Fault>> {
        let plant = self.plant.as_ref().filter(|_| self.is_fibre(edge))?;
        let link = self.link(edge.link());
        // A short link without channels is the cord between a router and its optical switch.
        let length_km = link.length_km.filter(|&km| link.channels.is_some() || km >= 1.0);
        let bare =
            length_km.map(|length_km| [Element::Span(Span { length_km, ..Span::default() })]);
        let elements = self.edge(edge).line.as_deref().or(bare.as_ref().map(|it| &it[..]))?;
        let ends = || -> Result<_, PhysicalError> {
            plant.sound.clone()?;
            Ok([self.find_roadm(self.graph.tail(edge))?, self.find_roadm(self.graph.head(edge))?])
        };
        let ends = ends().map_err(|error| Fault::new(&None, error.to_string()));
        Some(ends.and_then(|ends| design(&plant.equipment, elements, ends)))
    }
}
