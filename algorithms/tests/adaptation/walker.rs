//! A stack machine of its own, which checks answers and tries every walk.

use std::collections::HashMap;

use algorithms::{Path, Request};
use ted::{Action, Adaptation, EdgeId, Layer, Metric, NodeId, Topology};

use crate::world::abilities;

/// One LSP of the stack.
#[derive(Clone)]
struct Level {
    layer: Layer,
    began_in: Layer,
    payload: u64,
    rate: u64,
    links: usize,
    arrivals: Vec<(NodeId, Layer)>,
}

impl Level {
    fn new(node: NodeId, layer: Layer, rate: u64) -> Self {
        Self {
            layer,
            began_in: layer,
            payload: rate,
            rate,
            links: 0,
            arrivals: vec![(node, layer)],
        }
    }
}

#[derive(Clone)]
pub(crate) struct Walker<'a> {
    topology: &'a Topology,
    request: &'a Request,
    pub(crate) node: NodeId,
    stack: Vec<Level>,
    /// What has been done at the present node.
    pub(crate) done: Vec<Adaptation>,
    pub(crate) passed: Vec<NodeId>,
    used: HashMap<String, u64>,
    pub(crate) cost: u64,
    /// The part of that which is for links.
    pub(crate) length: u64,
    pub(crate) conversions: u64,
    pub(crate) deepest: usize,
    /// An LSP was converted, and un-nested from another layer than it began in.
    pub(crate) mismatched: bool,
}

impl<'a> Walker<'a> {
    pub(crate) fn new(topology: &'a Topology, request: &'a Request) -> Self {
        let (node, constraints) = (request.from, &request.constraints);
        Self {
            topology,
            request,
            node,
            stack: vec![Level::new(node, constraints.optics.layer, constraints.bandwidth.bps())],
            done: Vec::new(),
            passed: Vec::new(),
            used: HashMap::new(),
            cost: 0,
            length: 0,
            conversions: 0,
            deepest: 1,
            mismatched: false,
        }
    }

    fn top(&mut self) -> &mut Level {
        self.stack.last_mut().unwrap()
    }

    pub(crate) fn layers(&self) -> Vec<Layer> {
        self.stack.iter().map(|level| level.layer).collect()
    }

    fn take(&mut self, what: String, amount: u64, limit: Option<ted::Bandwidth>) -> Option<()> {
        let Some(limit) = limit else { return Some(()) };
        let used = self.used.entry(what).or_default();
        *used += amount;
        (*used <= limit.bps()).then_some(())
    }

    fn arrive(&mut self) -> Option<()> {
        let (node, top) = (self.node, self.top());
        (!top.arrivals.contains(&(node, top.layer))).then(|| top.arrivals.push((node, top.layer)))
    }

    pub(crate) fn act(mut self, action: &Adaptation) -> Option<Self> {
        let (node, top) = (self.node, self.top().clone());
        (top.layer == action.from).then_some(())?;
        let mut amount = top.rate;
        match action.action {
            Action::Nest => self.stack.push(Level::new(node, action.to, top.rate)),
            Action::Unnest => {
                self.stack.pop();
                (top.links > 0 && self.stack.last()?.layer == action.to).then_some(())?;
                self.mismatched |= top.began_in != top.layer;
                self.top().links += 1;
                amount = top.payload;
                self.arrive()?;
            }
            Action::Convert => {
                let step = action.granularity.map_or(1, |step| step.bps());
                (self.top().layer, self.top().rate) =
                    (action.to, top.payload.div_ceil(step) * step);
                (amount, self.conversions) = (top.payload, self.conversions + 1);
            }
            _ => {}
        }
        let name = format!("{node:?}{}{}{}", action.action, action.from, action.to);
        self.take(name, amount, action.capacity)?;
        self.cost += u64::from(action.cost);
        self.deepest = self.deepest.max(self.stack.len());
        self.done.push(action.clone());
        Some(self)
    }

    /// A node that has done nothing else stays in the layer.
    fn stay(self) -> Option<Self> {
        let layer = *self.layers().last()?;
        let mut listed = abilities(self.topology, self.node).into_iter();
        match listed.find(|it| (it.action, it.from) == (Action::Contiguous, layer)) {
            Some(stay) if self.done.is_empty() => self.act(&stay),
            _ => Some(self),
        }
    }

    pub(crate) fn cross(self, edge: EdgeId) -> Option<Self> {
        let (topology, mut next) = (self.topology, self.stay()?);
        let (layer, rate) = (next.top().layer, next.top().rate);
        let fits =
            topology.graph().tail(edge) == next.node && topology.link(edge.link()).layer == layer;
        (fits && topology.works(edge)).then_some(())?;
        next.take(format!("{edge:?}"), rate, topology.edge(edge).bandwidth)?;
        next.cost += u64::from(topology.metric(edge, Metric::Te));
        next.length += u64::from(topology.metric(edge, Metric::Te));
        next.passed.push(next.node);
        (next.node, next.done) = (topology.graph().head(edge), Vec::new());
        next.top().links += 1;
        next.arrive().map(|()| next)
    }

    pub(crate) fn finish(self) -> Option<Self> {
        let is_home = self.node == self.request.to
            && self.layers() == [self.request.constraints.optics.layer];
        is_home.then(|| self.stay())?
    }

    /// Follows the steps that an answer shows, and fails on any that is not as it says.
    pub(crate) fn replay(mut self, path: &Path) -> Self {
        for step in path.steps(self.topology) {
            assert_eq!(step.node, self.node);
            for pool in step.actions.iter().filter(|pool| pool.action != Action::Contiguous) {
                let wanted = Adaptation::new(pool.action, pool.from, pool.to);
                let able =
                    abilities(self.topology, self.node).into_iter().find(|it| it.is_like(&wanted));
                self = self.act(&able.expect("the node can do it")).expect("the action is valid");
            }
            assert_eq!((step.stack, step.bandwidth.bps()), (self.layers(), self.top().rate));
            self = match step.edge {
                Some(edge) => self.cross(edge).expect("the link can be taken"),
                None => self.finish().expect("the path ends in its layer at its tail end"),
            };
        }
        assert_eq!((self.node, self.cost), (self.request.to, path.cost(Metric::Te)));
        self
    }

    /// The least `objective` of any finished walk of which every part passes a test.
    pub(crate) fn least(
        &self,
        is_allowed: &impl Fn(&Self) -> bool,
        objective: &impl Fn(&Self) -> u64,
        best: &mut Option<u64>,
    ) {
        if !is_allowed(self) || best.is_some_and(|best| objective(self) >= best) {
            return;
        }
        let finished = self.clone().finish().map(|walker| objective(&walker));
        *best = best.iter().copied().chain(finished).min();
        let layer = self.stack.last().unwrap().layer;
        let links = self.topology.graph().neighbors(self.node).iter();
        let links = links.filter(|next| self.topology.link(next.edge.link()).layer == layer);
        let links = links.filter_map(|next| self.clone().cross(next.edge));
        let actions = abilities(self.topology, self.node).into_iter();
        let actions = actions.filter(|it| it.action != Action::Contiguous && it.from == layer);
        for next in links.chain(actions.filter_map(|it| self.clone().act(&it))) {
            next.least(is_allowed, objective, best);
        }
    }
}
