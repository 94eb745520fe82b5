//! Two directions over the same links, each with its own constraints.

use algorithms::{Affinities, Answer, NoPath, Path, Request, Snapshot};
use ted::{AdminGroups, EdgeId, Topology};

/// The path for a request that goes back over the links of a path in the other direction. `solve`
/// may give up, with `None`.
pub(crate) fn along(
    snapshot: &Snapshot,
    request: &Request,
    opposite: &Path,
    solve: impl FnOnce(&Request) -> Option<Answer>,
) -> Option<Answer> {
    // The links take the place of the request's own via points, so those are checked afterwards.
    let mut pinned = request.reversed(opposite);
    (pinned.from, pinned.to) = (request.from, request.to);
    let answer = solve(&pinned)?;
    Some(match answer.paths() {
        Ok([path]) if !request.admits(snapshot, path) => NoPath::Via.into(),
        Err(NoPath::Via) => NoPath::Bidirectional.into(),
        _ => answer,
    })
}

/// The request for links that suit both directions: each must meet the tighter of two limits. It
/// has only the via points of `there`.
pub(crate) fn both_ways(topology: &Topology, there: &Request, back: &Request) -> Request {
    let mut request = there.clone();
    let (ours, theirs) = (&mut request.constraints, &back.constraints);
    ours.bidirectional = true;
    ours.bandwidth = ours.bandwidth.max(theirs.bandwidth);
    ours.exclude.extend(&theirs.exclude);
    ours.avoid.extend(&theirs.avoid);
    let union = |a: AdminGroups, b: AdminGroups| a.iter().chain(b.iter()).collect();
    let (rules, Affinities { exclude_any, include_any, include_all }) =
        (&mut ours.affinities, theirs.affinities);
    rules.exclude_any = union(rules.exclude_any, exclude_any);
    rules.include_all = union(rules.include_all, include_all);
    // Two sets to choose from do not merge into one, so the links outside the second are excluded.
    if !include_any.is_empty() && include_any != rules.include_any {
        let lacks = |&edge: &EdgeId| {
            !topology.edge(edge).admin_groups.intersects(&include_any)
                && !topology.node(topology.graph().tail(edge)).pseudonode
        };
        let links = topology.links().map(|(link, _)| link);
        ours.exclude.links.extend(links.filter(|link| link.edges().iter().any(lacks)));
    }
    for (metric, bound) in theirs.bounds() {
        ours.set_bound(metric, tighter(ours.bound(metric), Some(bound)));
    }
    ours.max_utilization = tighter(ours.max_utilization, theirs.max_utilization);
    ours.max_reserved_utilization =
        tighter(ours.max_reserved_utilization, theirs.max_reserved_utilization);
    request.replaces.extend(
        back.replaces.iter().filter(|(edge, _)| there.replaces.iter().all(|(own, _)| own != edge)),
    );
    request
}

fn tighter<T: Ord>(a: Option<T>, b: Option<T>) -> Option<T> {
    a.into_iter().chain(b).min()
}
