//! Joining the opposite edges of a directed graph into two-way links.

use std::collections::{HashMap, VecDeque};

use ted::{Direction, Link};

use super::notes::Notes;

/// The names of the ports that an edge leaves and arrives by. Empty if the format has none.
pub(super) type Ports = [String; 2];

pub(super) struct Edge {
    pub(super) place: String,
    pub(super) link: Link,
    /// `None` if the edge is a whole link already.
    pub(super) ports: Option<Ports>,
}

/// Pairs the edges between two ports where there is no choice, or the choice makes no difference.
pub(super) fn pair(mut edges: Vec<Edge>, notes: &mut Notes) -> Vec<Edge> {
    let mut bundles = HashMap::<_, [Vec<usize>; 2]>::new();
    for (index, Edge { link, ports, .. }) in edges.iter().enumerate() {
        let Some([from_port, to_port]) = ports else { continue };
        let (from, to) = ((&link.from, from_port), (&link.to, to_port));
        bundles.entry((from.min(to), from.max(to))).or_default()[usize::from(from > to)]
            .push(index);
    }
    let pairs: Vec<_> = bundles.into_values().flat_map(|ways| match_up(&edges, ways)).collect();
    let mut absorbed = vec![false; edges.len()];
    for &[one, other] in &pairs {
        let (first, second) = (one.min(other), one.max(other));
        edges[first].link.reverse = Some(std::mem::take(&mut edges[second].link.forward));
        absorbed[second] = true;
    }
    let mut absorbed = absorbed.into_iter();
    edges.retain(|_| absorbed.next() == Some(false));
    if !pairs.is_empty() {
        notes.say(format!(
            "{} opposite edges were paired; each link has the ID of its first",
            2 * pairs.len()
        ));
    }
    for edge in edges.iter().filter(|edge| edge.ports.is_some() && edge.link.reverse.is_none()) {
        notes.add("edges with no single matching opposite are one-way links", &edge.place);
    }
    edges
}

/// Matches parallel edges to their mirror images, then a last edge each way to each other.
fn match_up(edges: &[Edge], [mut out, mut back]: [Vec<usize>; 2]) -> Vec<[usize; 2]> {
    let mut pairs = Vec::new();
    if out.len() + back.len() > 2 {
        let likeness = |index: usize, direction: Direction| {
            format!("{direction:?}{:?}", common_part(&edges[index].link))
        };
        let mut waiting = HashMap::<_, VecDeque<_>>::new();
        for &index in &back {
            let image = edges[index].link.forward.mirrored();
            waiting.entry(likeness(index, image)).or_default().push_back(index);
        }
        out.retain(|&index| {
            let plain = edges[index].link.forward.mirrored().mirrored();
            let partner = waiting.get_mut(&likeness(index, plain)).and_then(VecDeque::pop_front);
            pairs.extend(partner.map(|partner| [index, partner]));
            partner.is_none()
        });
        back = waiting.into_values().flatten().collect();
    }
    if let (&[one], &[other]) = (&*out, &*back)
        && compatible(&edges[one].link, &edges[other].link)
    {
        pairs.push([one, other]);
    }
    pairs
}

/// What the two directions of a link have in common.
fn common_part(link: &Link) -> Link {
    let mut common = link.clone();
    (common.id, common.from, common.to, common.forward) = Default::default();
    common
}

fn compatible(one: &Link, other: &Link) -> bool {
    fn agree<T: PartialEq>(a: &[T], b: &[T]) -> bool {
        a.is_empty() || b.is_empty() || a == b
    }
    let meets = |a: &Direction, b: &Direction| {
        agree(&a.local_ips, &b.remote_ips)
            && agree(a.local_interface.as_slice(), b.remote_interface.as_slice())
    };
    common_part(one) == common_part(other)
        && meets(&one.forward, &other.forward)
        && meets(&other.forward, &one.forward)
}
