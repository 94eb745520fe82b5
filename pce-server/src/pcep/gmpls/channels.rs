//! Between the restrictions on labels and the rules on channels. Requests and reports share this.

use algorithms::{Assignment, ChannelRule, Optics, Stretch};
use engine::Intent;
use pcep_codec::{
    ErrorCode, Hop, Subobject, Tlv,
    gmpls::{
        Address, AssignmentMethod, LabelSet, Labels, Lambda, Links, Slot, WavelengthRestriction,
        WavelengthSelection,
    },
    object::{End, GeneralizedEndPoints, Iro, WavelengthAssignment, Xro},
};
use ted::{Channels, EdgeId, Layer, LinkId, Topology};

use super::{Fault, layer_of};
use crate::{config::Grid, pcep::attributes};

/// Each label is compared with every channel, each range of links takes a walk over the TED, and
/// a search reads every rule at every fibre.
const MAX_LABELS: usize = 2048;
const MAX_SETS: usize = 64;
const MAX_RULES: usize = 512;

/// What some objects say of channels.
#[derive(Default)]
pub(in crate::pcep) struct Limits {
    pub(super) required: Vec<ChannelRule>,
    /// These hold if there is a path with all of them.
    pub(super) preferred: Vec<ChannelRule>,
    /// What a NO-PATH says if the required ones are its cause.
    pub(super) vector: u32,
    /// The label that the LSP to be reoptimised has.
    pub(super) old: Option<u32>,
}

impl Limits {
    /// Adds another object's, and gives the intent those that are required.
    pub(super) fn take(&mut self, other: Self, intent: &mut Intent) -> Result<(), Fault> {
        let rules = &mut intent.constraints.optics.channels;
        if rules.len() + self.preferred.len() + other.required.len() + other.preferred.len()
            > MAX_RULES
        {
            return Err(ErrorCode::RWA_MEMORY.into());
        }
        rules.extend(other.required);
        self.preferred.extend(other.preferred);
        (self.vector, self.old) = (self.vector | other.vector, self.old.or(other.old));
        Ok(())
    }

    fn add(&mut self, at: Stretch, allowed: Channels, required: bool) {
        let list = if required { &mut self.required } else { &mut self.preferred };
        list.push(ChannelRule { at, allowed });
    }
}

/// What it takes to read labels.
#[derive(Clone, Copy)]
pub(in crate::pcep) struct Reader<'a> {
    pub(in crate::pcep) grid: Grid,
    pub(in crate::pcep) topology: &'a Topology,
}

/// The labels for the way back count only if there is one. It then has the same channels.
fn directions(intent: &Intent) -> &'static [bool] {
    if intent.constraints.bidirectional { &[false, true] } else { &[false] }
}

fn is_label(subobject: &Subobject) -> bool {
    matches!(subobject.hop, Hop::LinkLabel { .. } | Hop::LinkSlot { .. })
}

/// Each subobject of a route, with the labels that follow it.
fn runs(route: &[Subobject]) -> impl Iterator<Item = (&Subobject, &[Subobject])> {
    route.chunk_by(|_, next| is_label(next)).filter_map(<[_]>::split_first)
}

/// Refuses sets that are too large, and those of 64-bit labels, whose halves would match nothing.
fn check_sets<'a>(sets: impl Iterator<Item = &'a Labels> + Clone) -> Result<(), Fault> {
    if sets.clone().flat_map(Labels::stated).any(|word| Slot::from_label([word, 0]).is_some()) {
        return Err(ErrorCode::UNSUPPORTED_PARAMETER.into());
    }
    let sizes: Vec<_> = sets.map(|set| set.stated().count()).collect();
    match sizes.len() > MAX_SETS || sizes.iter().sum::<usize>() > MAX_LABELS {
        true => Err(ErrorCode::RWA_MEMORY.into()),
        false => Ok(()),
    }
}

impl<'a> Reader<'a> {
    pub(in crate::pcep) fn new(usual: Grid, topology: &'a Topology) -> Self {
        Self { grid: usual.of(topology), topology }
    }
}

impl Reader<'_> {
    /// The LABEL-SETs and wavelength restrictions of both ends (RFC 8779, section 2.5).
    pub(super) fn ends(
        self,
        intent: &Intent,
        object: &GeneralizedEndPoints,
    ) -> Result<Limits, Fault> {
        let (ends, mut limits) = (object.ends()?, Limits::default());
        check_sets(
            Vec::from_iter(ends.iter().flat_map(|end| end.label_sets()))
                .iter()
                .map(|set| &set.labels),
        )?;
        for (end, at) in ends.into_iter().zip([Stretch::First, Stretch::Last]) {
            let sets = wavelength_sets(end, intent.constraints.optics.layer)?;
            let (old, sets): (Vec<_>, Vec<_>) =
                sets.into_iter().partition(|set| set.has(LabelSet::OLD));
            let old = old.iter().find(|set| at == Stretch::First && !set.has(LabelSet::UPSTREAM));
            limits.old = limits.old.or(old.and_then(|set| set.labels.stated().next()));
            for (&upstream, loose) in
                directions(intent).iter().flat_map(|way| [(way, false), (way, true)])
            {
                let is_of_kind = |set: &&&LabelSet| {
                    (set.has(LabelSet::UPSTREAM), set.has(LabelSet::LOOSE)) == (upstream, loose)
                };
                let labels: Vec<_> =
                    sets.iter().filter(is_of_kind).map(|set| &set.labels).collect();
                limits.vector |= match labels[..] {
                    [] => continue,
                    _ if loose => 0,
                    [Labels::List(one)] if one.len() == 1 => Tlv::NO_ENDPOINT_LABEL,
                    _ => Tlv::NO_ENDPOINT_LABEL_IN_RANGE,
                };
                limits.add(at, self.grid.allowed(&labels), !loose);
            }
        }
        self.restrict(&mut limits, object.tlvs())?;
        Ok(limits)
    }

    /// The selection and the restrictions (RFC 8780, sections 4.2 and 4.3).
    pub(super) fn assignment(
        self,
        intent: &mut Intent,
        object: &WavelengthAssignment,
    ) -> Result<Limits, Fault> {
        let mut limits = Limits::default();
        self.restrict(&mut limits, &object.tlvs)?;
        intent.constraints.optics.assignment = match object.selection().map(|chosen| chosen.method)
        {
            None | Some(AssignmentMethod::ANY) => None,
            // On single fibres the two are the same (RFC 7689, section 4.2.2).
            Some(AssignmentMethod::FIRST_FIT | AssignmentMethod::LEAST_LOADED) => {
                Some(Assignment::FirstFit)
            }
            Some(AssignmentMethod::RANDOM) => Some(Assignment::RandomFit),
            Some(_) => return Err(ErrorCode::RWA_UNSUPPORTED.into()),
        };
        Ok(limits)
    }

    /// Restrictions on the same links make one label set. Those on others hold beside it.
    fn restrict(self, limits: &mut Limits, tlvs: &[Tlv]) -> Result<(), Fault> {
        let lists = tlvs.iter().filter_map(|tlv| match tlv {
            Tlv::WavelengthRestrictions(list) => Some(list),
            _ => None,
        });
        let mut left: Vec<_> = lists.flatten().collect();
        check_sets(left.iter().map(|restriction| &restriction.labels))?;
        while let Some(links) = left.first().map(|&restriction| &restriction.links) {
            let same = left.extract_if(.., |restriction| restriction.links == *links);
            let allowed = self.grid.allowed(&Vec::from_iter(same.map(|same| &same.labels)));
            if links.stated().is_empty() {
                limits.add(Stretch::Everywhere, allowed, true);
            } else {
                for link in self.links(links).ok_or(ErrorCode::RWA_SYNTAX)? {
                    limits.add(Stretch::Link(link), allowed, true);
                }
            }
        }
        Ok(())
    }

    /// `None` if an identifier, or a whole range, matches no link.
    fn links(self, links: &Links) -> Option<Vec<LinkId>> {
        if let Links::List(list) = links {
            return list.iter().map(|&address| self.link(address)).collect();
        }
        let is_in = |edge| interfaces(self.topology, edge).any(|address| links.contains(address));
        let fibres = self.topology.links().filter(|(_, link)| link.layer == Layer::Lsc);
        let found = fibres.map(|(id, _)| id).filter(|id| id.edges().into_iter().any(is_in));
        Some(Vec::from_iter(found)).filter(|found| !found.is_empty())
    }

    fn link(self, address: Address) -> Option<LinkId> {
        let edge = match address {
            Address::Numbered(address) => self.topology.edge_by_address(address),
            Address::Unnumbered(router, id) => self.topology.edge_by_interface(router.into(), id),
        };
        edge.map(EdgeId::link)
    }

    /// The link that some labels follow, if the TED has it. A router is no link.
    fn labelled(self, subobject: &Subobject) -> Result<Option<LinkId>, Fault> {
        match subobject.hop {
            Hop::Unnumbered { router_id, interface, .. } => {
                Ok(self.link(Address::Unnumbered(router_id, interface)))
            }
            Hop::Prefix { address, length, .. }
                if !engine::Target::Prefix(address, length).is_wide() =>
            {
                match self.link(Address::Numbered(address)) {
                    None if self.topology.node_by_address(address).is_some() => {
                        Err(ErrorCode::MALFORMED_OBJECT.into())
                    }
                    link => Ok(link),
                }
            }
            _ => Err(ErrorCode::MALFORMED_OBJECT.into()),
        }
    }

    /// The channels that the labels for one direction name, if there are such labels.
    fn named<'a>(
        self,
        labels: impl Iterator<Item = &'a Subobject>,
        upstream: bool,
    ) -> Option<Channels> {
        let channels = labels.filter_map(|subobject| match subobject.hop {
            Hop::LinkLabel { flags, label, .. } if (flags & Hop::UPSTREAM != 0) == upstream => {
                Some(Lambda::from_label(label).and_then(|lambda| self.grid.of_lambda(lambda)))
            }
            Hop::LinkSlot { flags, slot } if (flags & Hop::UPSTREAM != 0) == upstream => {
                Some(self.grid.of_slot(slot))
            }
            _ => None,
        });
        let each = |slot: Option<(u16, u16)>| {
            slot.into_iter().flat_map(|(first, width)| first..first + width).collect::<Channels>()
        };
        channels.map(each).reduce(|a, b| a | b)
    }

    /// The places to pass. A link that labels follow must have one of them (RFC 8779, section 2.6).
    pub(super) fn iro(self, intent: &mut Intent, iro: &Iro) -> Result<Limits, Fault> {
        let mut limits = Limits::default();
        for (place, labels) in runs(&iro.0).filter(|(_, labels)| !labels.is_empty()) {
            let Some(link) = self.labelled(place)? else { continue };
            if intent.constraints.optics.layer != Layer::Lsc
                || self.topology.link(link).channels.is_none()
            {
                let cause = "labels other than the wavelengths of a lightpath";
                return Err(Fault::Unmet(Tlv::NO_LABEL_IN_RANGE, cause));
            }
            for allowed in
                directions(intent).iter().filter_map(|&way| self.named(labels.iter(), way))
            {
                limits.add(Stretch::Link(link), allowed, true);
                limits.vector = Tlv::NO_LABEL_IN_RANGE;
            }
        }
        attributes::read_iro(intent, &Iro(runs(&iro.0).map(|(place, _)| place.clone()).collect()))?;
        Ok(limits)
    }

    /// The exclusions. Of a link that labels follow, only they are excluded (section 2.7).
    pub(super) fn xro<'a>(
        self,
        intent: &mut Intent,
        route: &'a [Subobject],
        mut keep: impl FnMut(&'a Subobject) -> bool,
    ) -> Result<Limits, Fault> {
        let (mut limits, mut whole) = (Limits::default(), Vec::new());
        for (place, labels) in runs(route) {
            if labels.is_empty() {
                whole.extend(keep(place).then(|| place.clone()));
            } else if intent.constraints.optics.layer != Layer::Lsc {
                if labels.iter().any(|label| !label.loose) {
                    return Err(ErrorCode::UNSUPPORTED_PARAMETER.into());
                }
            } else if let Some(link) = self.labelled(place)? {
                for required in [true, false] {
                    let kind = || labels.iter().filter(|label| label.loose != required);
                    let named =
                        directions(intent).iter().filter_map(|&way| self.named(kind(), way));
                    let Some(barred) = named.reduce(|a, b| a | b) else { continue };
                    limits.add(Stretch::Link(link), Channels::ALL - barred, required);
                    limits.vector |= if required { Tlv::NO_LABEL_IN_RANGE } else { 0 };
                }
            }
        }
        attributes::read_xro(intent, &Xro { flags: 0, route: whole })?;
        Ok(limits)
    }
}

/// An end's sets of wavelengths. Other labels are not ours to give, so a set of them that binds
/// is refused. A set has the layer of the LABEL-REQUEST before it, or else that of the path.
fn wavelength_sets(end: End<'_>, path: Layer) -> Result<Vec<&LabelSet>, Fault> {
    let (mut layer, mut sets) = (Some(path), Vec::new());
    for tlv in end.restrictions {
        match tlv {
            Tlv::LabelRequest(request) => layer = layer_of(request.layer),
            Tlv::LabelSet(set) if path == Layer::Lsc && layer == Some(path) => sets.push(set),
            Tlv::LabelSet(set) if !set.has(LabelSet::LOOSE | LabelSet::OLD) => {
                return Err(ErrorCode::UNSUPPORTED_ENDPOINT_TLV.into());
            }
            _ => {}
        }
    }
    Ok(sets)
}

/// The identifiers of the interface that an edge leaves by.
fn interfaces(topology: &Topology, edge: EdgeId) -> impl Iterator<Item = Address> + '_ {
    let (out, back) = (topology.edge(edge), topology.edge(edge.opposite()));
    let mut own = topology.node(topology.graph().tail(edge)).own_addresses();
    let router = own.find_map(|address| match address {
        std::net::IpAddr::V4(address) => Some(address),
        std::net::IpAddr::V6(_) => None,
    });
    let unnumbered = router.zip(out.local_interface.or(back.remote_interface));
    let numbered = out.local_ips.iter().chain(&back.remote_ips).copied().map(Address::Numbered);
    numbered.chain(unnumbered.map(|(router, id)| Address::Unnumbered(router, id)))
}

/// The LABEL-SETs of one end. A rule for everywhere has no other place in an update.
pub(super) fn write_label_sets(optics: &Optics, at: Stretch, grid: Grid) -> Option<Tlv> {
    let rules = optics.channels.iter().filter(|rule| [at, Stretch::Everywhere].contains(&rule.at));
    let allowed = rules.map(|rule| rule.allowed).reduce(|a, b| a & b)?;
    Some(Tlv::LabelSet(LabelSet::new(grid.labels(allowed))))
}

/// The rules on single links, as the labels that an XRO excludes.
pub(super) fn write_exclusions(optics: &Optics, reader: Reader) -> Vec<Subobject> {
    let (mut route, topology) = (Vec::new(), reader.topology);
    for rule in &optics.channels {
        let Stretch::Link(link) = rule.at else { continue };
        let barred = topology.spectrum(link).map_or(Channels::NONE, |[all, _]| all) - rule.allowed;
        let mut names = link.edges().into_iter().flat_map(|edge| interfaces(topology, edge));
        route.push(match names.next().filter(|_| !barred.is_empty()) {
            Some(Address::Numbered(address)) => Hop::address(address),
            Some(Address::Unnumbered(router_id, interface)) => {
                Hop::Unnumbered { router_id, interface, flags: 0 }
            }
            None => continue,
        });
        route.extend(barred.iter().map(|channel| match reader.grid.has_slots() {
            true => Hop::LinkSlot { flags: 0, slot: reader.grid.slot((channel, 1)) },
            false => Hop::LinkLabel {
                flags: 0,
                class_type: Hop::GENERALIZED_LABEL,
                label: reader.grid.label(channel),
            },
        }));
    }
    route.into_iter().map(Subobject::strict).collect()
}

/// The WA object for a request's choice of channel, and its rules that hold everywhere.
pub(crate) fn write_assignment(optics: &Optics, grid: Grid) -> WavelengthAssignment {
    let method = match optics.assignment {
        Some(Assignment::FirstFit) => AssignmentMethod::FIRST_FIT,
        Some(Assignment::RandomFit) => AssignmentMethod::RANDOM,
        _ => AssignmentMethod::ANY,
    };
    let selection = Tlv::WavelengthSelection(WavelengthSelection { asymmetric: false, method });
    let rules = optics.channels.iter().filter(|rule| rule.at == Stretch::Everywhere);
    let restriction = rules.map(|rule| rule.allowed).reduce(|a, b| a & b).map(|allowed| {
        let (links, labels) = (Links::List(Vec::new()), grid.labels(allowed));
        Tlv::WavelengthRestrictions(vec![WavelengthRestriction { links, labels }])
    });
    let tlvs = [selection].into_iter().chain(restriction).collect();
    WavelengthAssignment { flags: WavelengthAssignment::EXPLICIT, tlvs }
}
