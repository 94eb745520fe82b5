//! An LSP at rest, in a tenth of the memory. It comes back exactly as it was.

use std::{borrow::Cow, hash::BuildHasher, net::IpAddr, sync::Arc, time::Instant};

use algorithms::{PackedPath, Waypoint};
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};
use ted::{Bandwidth, Metric, NodeId};

use crate::{
    BindingSid, End, GroupError, Intent, Lsp, LspId, Membership, Origin, PeerId, Policy, State,
    claims,
    history::Told,
    lsp::{Binding, Instance},
};

/// How many different intents are remembered for sharing.
const INTENTS: usize = 4096;

#[derive(Clone, Debug)]
pub(super) struct Packed {
    pub(super) name: Arc<str>,
    /// Without the bandwidth and the bounds, so that many LSPs have the same.
    intent: Arc<Intent>,
    /// A [`Body`].
    bytes: Box<[u8]>,
    extras: Option<Box<Extras>>,
}

/// What many LSPs have none of.
#[derive(Clone, Debug, Default, PartialEq)]
struct Extras {
    policy: Option<Box<Policy>>,
    binding_sid: Option<BindingSid>,
    membership: Option<Box<Membership>>,
    outcast: Option<GroupError>,
    /// Its router's name for it, where that differs.
    known_as: Option<Arc<str>>,
    reason: Option<String>,
    retry_at: Option<Instant>,
}

#[derive(Serialize, Deserialize)]
struct Body<'a> {
    origin: Origin,
    ends: [(Option<u32>, Option<IpAddr>); 2],
    bandwidth: u64,
    bounds: Vec<(u8, u64)>,
    /// The router, the PLSP-ID and the flags.
    binding: Option<(u64, Option<u32>, [bool; 4])>,
    instances: Vec<PackedInstance<'a>>,
    tunnel_id: Option<u16>,
    flags: [bool; 7],
    failures: u8,
    told: Option<Told>,
    revision: u64,
}

#[derive(Serialize, Deserialize)]
struct PackedInstance<'a> {
    number: u16,
    state: State,
    bandwidth: u64,
    hops: Cow<'a, [Waypoint]>,
    /// Where it differs from the hops.
    recorded: Option<Cow<'a, [Waypoint]>>,
    flags: [bool; 2],
    path: Option<PackedPath>,
}

impl<'a> PackedInstance<'a> {
    fn new(instance: &'a Instance) -> Option<Self> {
        let Instance { number, state, bandwidth, hops, recorded, displaced, known_sids, path } =
            instance;
        Some(Self {
            number: *number,
            state: *state,
            bandwidth: bandwidth.bps(),
            hops: hops.into(),
            recorded: (recorded != hops).then(|| recorded.into()),
            flags: [*displaced, *known_sids],
            path: match path {
                Some(path) => Some(PackedPath::new(path)?),
                None => None,
            },
        })
    }

    fn unpack(self) -> Instance {
        let [displaced, known_sids] = self.flags;
        Instance {
            number: self.number,
            state: self.state,
            bandwidth: Bandwidth::from_bps(self.bandwidth),
            recorded: self.recorded.map_or_else(|| self.hops.to_vec(), Cow::into_owned),
            hops: self.hops.into_owned(),
            displaced,
            known_sids,
            path: self.path.map(Into::into),
        }
    }
}

/// What packing needs from one LSP to the next.
#[derive(Clone, Debug, Default)]
pub(super) struct Packer {
    /// The last intent with each hash.
    intents: Vec<Option<Arc<Intent>>>,
    buffer: Vec<u8>,
}

impl Packer {
    fn share(&mut self, intent: &Intent) -> Arc<Intent> {
        let mut intent = intent.clone();
        let all = &mut intent.constraints;
        all.bandwidth = Bandwidth::ZERO;
        Metric::ALL.iter().for_each(|&metric| all.set_bound(metric, None));
        let signalling =
            intent.signalling.map(|it| (it.setup_priority, it.hold_priority, it.local_protection));
        let kinds = (all.minimize.index(), all.setup as u8, all.objective as u8, all.max_sids);
        let lists = (&all.exclude.srlgs, intent.exclusions.len(), intent.inclusions.len());
        let key = (all.affinities, signalling, kinds, lists, intent.states_objective);
        self.intents.resize(INTENTS, None);
        let last = &mut self.intents[FxBuildHasher.hash_one(key) as usize % INTENTS];
        last.take_if(|last| **last != intent);
        last.get_or_insert_with(|| intent.into()).clone()
    }

    /// `None` for an LSP with an operation under way, a recovery model, or a part in another layer
    /// or domain.
    pub(super) fn pack(&mut self, lsp: &Lsp) -> Option<Packed> {
        let Lsp {
            id: _,
            name,
            origin,
            ends,
            intent,
            operator_set,
            policy,
            binding_sid,
            membership,
            outcast,
            binding,
            instances,
            pending: None,
            // They follow from the rest.
            claims: _,
            parts,
            pools,
            carries: None,
            tunnel_id,
            setback: None,
            cover: None,
            guard: None,
            generalized: None,
            abroad: None,
            reason,
            broken,
            owed,
            failures,
            retry_at,
            refused,
            doomed,
            bereft,
            told,
            stored,
            gone: false,
            revision,
        } = lsp
        else {
            return None;
        };
        // One that has never been edited has yet to get its claims.
        if *revision == 0 || !(parts.is_empty() && pools.is_empty()) {
            return None;
        }
        let tie = |binding: &Binding| {
            let &Binding { peer, plsp_id, name: _, delegated, returned, admin, created } = binding;
            (peer.0, plsp_id, [delegated, returned, admin, created])
        };
        let bounds = intent.constraints.bounds();
        let body = Body {
            origin: *origin,
            ends: ends.map(|End { node, address }| (node.map(|it| it.index() as u32), address)),
            bandwidth: intent.constraints.bandwidth.bps(),
            bounds: bounds.map(|(metric, bound)| (metric.index() as u8, bound)).collect(),
            binding: binding.as_ref().map(tie),
            instances: instances.iter().map(PackedInstance::new).collect::<Option<_>>()?,
            tunnel_id: *tunnel_id,
            flags: [*operator_set, *broken, *owed, *refused, *doomed, *bereft, *stored],
            failures: *failures,
            told: *told,
            revision: *revision,
        };
        self.buffer.clear();
        self.buffer = postcard::to_extend(&body, std::mem::take(&mut self.buffer)).ok()?;
        let extras = Extras {
            policy: policy.clone(),
            binding_sid: *binding_sid,
            membership: membership.clone(),
            outcast: *outcast,
            known_as: binding.as_ref().map(|it| &it.name).filter(|it| *it != name).cloned(),
            reason: reason.clone(),
            retry_at: *retry_at,
        };
        Some(Packed {
            name: name.clone(),
            intent: self.share(intent),
            bytes: self.buffer[..].into(),
            extras: (extras != Extras::default()).then(|| extras.into()),
        })
    }
}

impl Packed {
    pub(super) fn unpack(&self, id: LspId) -> Option<Box<Lsp>> {
        let body: Body = postcard::from_bytes(&self.bytes).ok()?;
        let Extras { policy, binding_sid, membership, outcast, known_as, reason, retry_at } =
            self.extras.as_deref().cloned().unwrap_or_default();
        let [operator_set, broken, owed, refused, doomed, bereft, stored] = body.flags;
        let tie = |(peer, plsp_id, [delegated, returned, admin, created]): (_, _, [bool; 4])| {
            let name = known_as.unwrap_or_else(|| self.name.clone());
            Binding { peer: PeerId(peer), plsp_id, name, delegated, returned, admin, created }
        };
        let end = |(node, address): (Option<u32>, _)| End {
            node: node.map(|index| NodeId::new(index as usize)),
            address,
        };
        let mut lsp = Box::new(Lsp {
            ends: body.ends.map(end),
            operator_set,
            policy,
            binding_sid,
            membership,
            outcast,
            binding: body.binding.map(tie),
            tunnel_id: body.tunnel_id,
            reason,
            broken,
            owed,
            failures: body.failures,
            retry_at,
            refused,
            doomed,
            bereft,
            told: body.told,
            stored,
            revision: body.revision,
            ..Lsp::new(id, self.name.clone(), body.origin, Intent::clone(&self.intent))
        });
        lsp.instances.extend(body.instances.into_iter().map(PackedInstance::unpack));
        lsp.intent.constraints.bandwidth = Bandwidth::from_bps(body.bandwidth);
        for (metric, bound) in body.bounds {
            lsp.intent.constraints.set_bound(*Metric::ALL.get(usize::from(metric))?, Some(bound));
        }
        lsp.claims = claims::wanted(&lsp);
        Some(lsp)
    }
}
