//! Following the election of a designated router, without standing in it (RFC 2328, section 9.4).

use std::net::Ipv4Addr;

use super::neighbor::{Neighbor, State};

/// The addresses of the designated router and its backup.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Elected {
    pub(super) designated: Option<Ipv4Addr>,
    pub(super) backup: Option<Ipv4Addr>,
}

impl Elected {
    pub(super) fn among(neighbors: &[Neighbor]) -> Self {
        let eligible = neighbors.iter().filter(|n| n.state() >= State::TwoWay && n.priority > 0);
        let rank = |neighbor: &&Neighbor| (neighbor.priority, neighbor.router_id);
        let others = eligible.clone().filter(|neighbor| !neighbor.claims_designated);
        let backup = others.max_by_key(|neighbor| (neighbor.claims_backup, rank(neighbor)));
        let designated = eligible.filter(|neighbor| neighbor.claims_designated).max_by_key(rank);
        Self {
            designated: designated.or(backup).map(|neighbor| neighbor.address),
            backup: backup.map(|neighbor| neighbor.address),
        }
    }

    pub(super) fn includes(self, address: Ipv4Addr) -> bool {
        [self.designated, self.backup].contains(&Some(address))
    }
}
