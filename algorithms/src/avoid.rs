//! Exclusions that are desired but not required.
//!
//! Each is taken in turn (nodes, then links, then risk groups) and kept unless it leaves no path.
//! So nothing that the answer touches could be avoided along with all that it does avoid.

use ted::{EdgeId, LinkId, NodeId, Topology};

use crate::{Answer, Exclusions, Path, Request, budget::Budget};

#[derive(Clone, Copy)]
enum Wish {
    Node(NodeId),
    Link(LinkId),
    Srlg(u32),
}

impl Wish {
    fn all(list: Exclusions) -> impl Iterator<Item = Self> {
        let nodes = list.nodes.into_iter().map(Self::Node);
        nodes
            .chain(list.links.into_iter().map(Self::Link))
            .chain(list.srlgs.into_iter().map(Self::Srlg))
    }

    fn require(self, request: &mut Request) {
        let list = &mut request.constraints.exclude;
        match self {
            Self::Node(node) => list.nodes.push(node),
            Self::Link(link) => list.links.push(link),
            Self::Srlg(srlg) => list.srlgs.push(srlg),
        }
    }

    fn is_broken_by(self, topology: &Topology, edge: EdgeId, both_ways: bool) -> bool {
        let has = |edge, srlg| topology.edge(edge).srlgs.contains(&srlg);
        let mut under = topology.under(edge).iter();
        under.any(|&fibre| self.is_broken_by(topology, fibre, false))
            || match self {
                Self::Node(node) => {
                    [edge, edge.opposite()].iter().any(|&e| topology.graph().head(e) == node)
                }
                Self::Link(link) => edge.link() == link,
                Self::Srlg(srlg) => has(edge, srlg) || both_ways && has(edge.opposite(), srlg),
            }
    }
}

impl Exclusions {
    /// How many of the entries a path touches.
    pub fn touched_by(&self, topology: &Topology, path: &Path) -> usize {
        let is_broken =
            |wish: &Wish| path.footprint().any(|edge| wish.is_broken_by(topology, edge, false));
        Wish::all(self.clone()).filter(is_broken).count()
    }
}

/// The answer to one request or a set, where `solve` knows only required exclusions.
pub(crate) fn as_far_as_possible(
    topology: &Topology,
    mut requests: Vec<Request>,
    budget: &mut Budget,
    mut solve: impl FnMut(&[Request], &mut Budget) -> Answer,
) -> Answer {
    let mut wishes = Vec::new();
    for (member, request) in requests.iter_mut().enumerate() {
        let list = std::mem::take(&mut request.constraints.avoid);
        wishes.extend(Wish::all(list).map(|wish| (member, wish)));
    }
    let mut best = solve(&requests, budget);
    let is_broken = |answer: &Answer, requests: &[Request], (member, wish): (usize, Wish)| {
        let paths = answer.paths().unwrap_or_default();
        let own = if requests.len() == 1 {
            paths
        } else {
            paths.get(member..=member).unwrap_or_default()
        };
        let both_ways = requests[member].constraints.bidirectional;
        own.iter()
            .flat_map(Path::footprint)
            .any(|edge| wish.is_broken_by(topology, edge, both_ways))
    };
    if !wishes.iter().any(|&wish| is_broken(&best, &requests, wish)) {
        return best;
    }
    let mut strict = requests.clone();
    wishes.iter().for_each(|&(member, wish)| wish.require(&mut strict[member]));
    let answer = solve(&strict, budget);
    if answer.paths.is_ok() {
        return answer;
    }
    let mut optimal = true;
    for &(member, wish) in &wishes {
        if !is_broken(&best, &requests, (member, wish)) {
            wish.require(&mut requests[member]);
            continue;
        } else if budget.spend(topology.graph().edge_bound() + 8 * wishes.len()).is_err() {
            optimal = false;
            break;
        }
        strict.clone_from(&requests);
        wish.require(&mut strict[member]);
        let answer = solve(&strict, budget);
        if answer.paths.is_ok() {
            best = answer;
            std::mem::swap(&mut requests, &mut strict);
        } else {
            optimal &= answer.optimal;
        }
    }
    best.optimal &= optimal;
    best
}
