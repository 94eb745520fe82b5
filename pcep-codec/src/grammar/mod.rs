//! The structure of each message: which objects belong together, and which must be there.
//!
//! A message may carry many requests, reports or operations. Each is accepted or refused by itself,
//! so one bad LSP does not cost the others. Within one, the order of objects is free.

mod gmpls;

use crate::{
    ErrorCode, Message, Subobject,
    object::{
        Bandwidth, Body, EndPoints, Ero, GeneralizedBandwidth, GeneralizedEndPoints, Lsp, Lspa,
        Metric, NoPath, Notification, Object, PcepError, Rp, Rro, ServerIndication, Srp, Typed,
    },
};

const RP: u8 = 2;
const LSP: u8 = 32;
const SRP: u8 = 33;

/// A run of objects that belong together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Objects<'a>(pub &'a [Object]);

impl<'a> Objects<'a> {
    /// The bodies that are `T`s.
    #[inline]
    pub fn all<T: Typed + 'a>(self) -> impl Iterator<Item = &'a T> {
        self.0.iter().filter_map(Object::get)
    }

    /// The first body that is a `T`.
    #[inline]
    pub fn first<T: Typed + 'a>(self) -> Option<&'a T> {
        self.all().next()
    }

    /// The bandwidth asked for or, if `existing`, in use; in bytes per second.
    pub fn bandwidth(self, existing: bool) -> Option<f32> {
        let mut all = self.0.iter().filter_map(bandwidth);
        all.find(|found| found.existing == existing).map(|found| found.bytes_per_second)
    }

    /// The addresses of the two ends, from either type of END-POINTS. That of an unnumbered
    /// interface is its router's.
    #[inline]
    pub fn end_points(self) -> Option<&'a EndPoints> {
        self.first().or_else(|| self.first::<GeneralizedEndPoints>()?.addresses())
    }

    fn refuse(self, code: ErrorCode) -> Refusal<'a> {
        Refusal { code, objects: self }
    }

    /// Refuses the run if an object that matters is malformed.
    fn well_formed(self, matters: impl Fn(&Object) -> bool) -> Result<(), Refusal<'a>> {
        self.0.iter().try_for_each(|object| match &object.body {
            Body::Malformed(raw) if matters(object) => Err(self.refuse(gmpls::malformed(raw))),
            _ => Ok(()),
        })
    }
}

/// A BANDWIDTH of any type that is a rate. A generalized one gives its forward rate.
fn bandwidth(object: &Object) -> Option<Bandwidth> {
    object.get().copied().or_else(|| {
        let GeneralizedBandwidth { existing, spec, .. } = object.get()?;
        Some(Bandwidth { existing: *existing, bytes_per_second: spec.rates()?[0] })
    })
}

/// A request, report or operation that breaks a rule.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Refusal<'a> {
    /// The error that the RFC gives for it.
    pub code: ErrorCode,
    /// Its objects.
    pub objects: Objects<'a>,
}

impl Refusal<'_> {
    /// The PCErr for the peer, which names the request or operation if that can be done.
    pub fn to_message(&self) -> Message {
        let rp = self.objects.first::<Rp>().cloned().map(Body::from);
        Message::error(self.code, rp.or_else(|| self.objects.first().cloned().map(Body::Srp)))
    }
}

/// One request of a PCReq (RFC 5440, section 6.4).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Request<'a> {
    /// Its parameters.
    pub rp: &'a Rp,
    /// Its ends, as [`Objects::end_points`] gives them.
    pub end_points: &'a EndPoints,
    /// All its objects.
    pub objects: Objects<'a>,
}

impl<'a> Request<'a> {
    /// Checks the objects of one request, from its RP on.
    pub fn new(objects: Objects<'a>) -> Result<Self, Refusal<'a>> {
        objects.well_formed(|_| true)?;
        if let Some(code) = objects.0.iter().find_map(unknown_but_mandatory) {
            return Err(objects.refuse(code));
        }
        let rp: &Rp = objects.first().ok_or(objects.refuse(ErrorCode::RP_MISSING))?;
        gmpls::check_request(objects, rp).map_err(|code| objects.refuse(code))?;
        let end_points =
            objects.end_points().ok_or(objects.refuse(ErrorCode::END_POINTS_MISSING))?;
        let framing = |object: &&Object| {
            matches!(object.body, Body::Rp(_) | Body::EndPoints(_) | Body::GeneralizedEndPoints(_))
        };
        if objects.0.iter().filter(framing).take(2).any(|object| !object.process) {
            return Err(objects.refuse(ErrorCode::P_FLAG_CLEAR));
        }
        if rp.request_id == 0 {
            return Err(objects.refuse(ErrorCode::UNKNOWN_REQUEST));
        }
        let has_bandwidth =
            objects.0.iter().filter_map(bandwidth).any(|b| b.bytes_per_second != 0.0);
        // A stateful PCE can find the old path through the LSP object instead.
        let has_path = objects.first::<Rro>().is_some() || objects.first::<Lsp>().is_some();
        if rp.flags & Rp::REOPTIMISE != 0 && has_bandwidth && !has_path {
            return Err(objects.refuse(ErrorCode::RRO_MISSING));
        }
        Ok(Self { rp, end_points, objects })
    }
}

/// The error for an object that must be processed but is not known (RFC 5440, section 7.2).
pub fn unknown_but_mandatory(object: &Object) -> Option<ErrorCode> {
    match (&object.body, object.body.class_name()) {
        (Body::Unknown(_), Some(_)) if object.process => Some(ErrorCode::UNKNOWN_TYPE),
        (Body::Unknown(_), None) if object.process => Some(ErrorCode::UNKNOWN_CLASS),
        _ => None,
    }
}

/// One response of a PCRep (RFC 5440, section 6.5).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reply<'a> {
    /// The parameters of the request.
    pub rp: &'a Rp,
    /// Present if there is no path.
    pub no_path: Option<&'a NoPath>,
    /// All its objects.
    pub objects: Objects<'a>,
}

impl<'a> Reply<'a> {
    /// Each path, with the attributes that follow it. Those of a lower layer are left out.
    pub fn paths(&self) -> impl Iterator<Item = (&'a Ero, Objects<'a>)> + use<'a> {
        self.routes().filter(|(_, objects)| objects.first::<ServerIndication>().is_none())
    }

    /// The paths of a lower layer that the others run over (RFC 8282, section 4.2).
    pub fn server_paths(&self) -> impl Iterator<Item = (&'a Ero, Objects<'a>)> + use<'a> {
        self.routes().filter(|(_, objects)| objects.first::<ServerIndication>().is_some())
    }

    fn routes(&self) -> impl Iterator<Item = (&'a Ero, Objects<'a>)> + use<'a> {
        let runs = self.objects.0.chunk_by(|_, next| next.get::<Ero>().is_none());
        runs.filter_map(|run| Some((run.first()?.get()?, Objects(run))))
    }
}

/// One report of a PCRpt (RFC 8231, section 6.1).
///
/// Only the LSP object is required. Routers leave out the ERO, the identifiers and the name, and
/// add objects that the grammar does not list, with or without the P flag.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report<'a> {
    /// The operation that caused it, and the setup type.
    pub srp: Option<&'a Srp>,
    /// The LSP.
    pub lsp: &'a Lsp,
    /// The intended path; empty if there is none.
    pub ero: &'a [Subobject],
    /// The actual path; empty if there is none.
    pub rro: &'a [Subobject],
    /// All its objects.
    pub objects: Objects<'a>,
}

impl<'a> Report<'a> {
    fn new(objects: Objects<'a>) -> Result<Self, Refusal<'a>> {
        objects.well_formed(|object| matches!(object.body.class(), 7 | LSP | SRP))?;
        let lsp: &Lsp = objects.first().ok_or(objects.refuse(ErrorCode::LSP_MISSING))?;
        if lsp.plsp_id != 0 && !lsp.has(Lsp::REMOVE) {
            gmpls::check_lsp(objects, lsp).map_err(|code| objects.refuse(code))?;
        }
        let ero = objects.first::<Ero>().map_or(&[][..], |ero| &ero.0);
        let rro = objects.first::<Rro>().map_or(&[][..], |rro| &rro.0);
        Subobject::check_sr(rro, true).map_err(|code| objects.refuse(code))?;
        Ok(Self { srp: objects.first(), lsp, ero, rro, objects })
    }

    /// Whether this is the marker that ends synchronisation.
    pub fn ends_sync(&self) -> bool {
        self.lsp.plsp_id == 0 && !self.lsp.has(Lsp::SYNC)
    }

    /// The `T`s, each with how strongly it is marked as a constraint rather than a value in use.
    /// The RFC puts constraints after the RRO; Nokia sets their P flag.
    fn ranked<T, F: Fn(&'a Object) -> Option<T>>(
        &self,
        read: F,
    ) -> impl DoubleEndedIterator<Item = (u8, T)> + use<'a, T, F> {
        let rro = self.objects.0.iter().position(|object| object.get::<Rro>().is_some());
        self.objects.0.iter().enumerate().filter_map(move |(position, object)| {
            let after_rro = rro.is_none_or(|rro| position > rro);
            Some((u8::from(object.process) * 2 + u8::from(after_rro), read(object)?))
        })
    }

    /// The bandwidth that the LSP asks for, in bytes per second.
    pub fn intended_bandwidth(&self) -> Option<f32> {
        let best = self.ranked(bandwidth).rev().max_by_key(|(rank, b)| (!b.existing, *rank));
        best.map(|(_, bandwidth)| bandwidth.bytes_per_second)
    }

    /// The bandwidth that the LSP has, in bytes per second.
    pub fn actual_bandwidth(&self) -> Option<f32> {
        let best = self.ranked(bandwidth).min_by_key(|(rank, b)| (!b.existing, *rank));
        best.map(|(_, bandwidth)| bandwidth.bytes_per_second)
    }

    /// The affinities and priorities that the LSP asks for.
    pub fn intended_lspa(&self) -> Option<&'a Lspa> {
        self.ranked(Object::get).rev().max_by_key(|(rank, _)| *rank).map(|(_, lspa)| lspa)
    }

    /// The objectives and bounds that the LSP asks for, one of each type.
    pub fn intended_metrics(&self) -> Vec<&'a Metric> {
        let objectives =
            self.ranked(Object::get::<Metric>).filter(|(_, metric)| !metric.is_bound());
        let top = objectives.map(|(rank, _)| rank).max().unwrap_or(0);
        let mut metrics = Vec::<&Metric>::new();
        for level in (0..4).rev() {
            for (_, metric) in self.ranked(Object::get::<Metric>).filter(|(rank, _)| *rank == level)
            {
                let same =
                    |old: &&Metric| (old.kind, old.is_bound()) == (metric.kind, metric.is_bound());
                if (metric.is_bound() || level == top) && !metrics.iter().any(same) {
                    metrics.push(metric);
                }
            }
        }
        metrics
    }
}

/// One request of a PCUpd (RFC 8231, section 6.2) or a PCInitiate (RFC 8281, section 5.1).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Operation<'a> {
    /// Its ID, and whether it is a removal.
    pub srp: &'a Srp,
    /// The LSP.
    pub lsp: &'a Lsp,
    /// The path; empty if there is none.
    pub ero: &'a [Subobject],
    /// All its objects.
    pub objects: Objects<'a>,
}

impl<'a> Operation<'a> {
    fn new(objects: Objects<'a>, initiate: bool) -> Result<Self, Refusal<'a>> {
        objects.well_formed(|_| true)?;
        let srp: &Srp = objects.first().ok_or(objects.refuse(ErrorCode::SRP_MISSING))?;
        let lsp: &Lsp = objects.first().ok_or(objects.refuse(ErrorCode::LSP_MISSING))?;
        let creates = initiate && lsp.plsp_id == 0 && srp.flags & Srp::REMOVE == 0;
        let ero = match objects.first::<Ero>() {
            Some(ero) => &*ero.0,
            None if initiate && !creates => &[],
            None => return Err(objects.refuse(ErrorCode::ERO_MISSING)),
        };
        if creates && lsp.name().is_none() {
            return Err(objects.refuse(ErrorCode::NAME_MISSING));
        }
        if !initiate || srp.flags & Srp::REMOVE == 0 {
            gmpls::check_lsp(objects, lsp).map_err(|code| objects.refuse(code))?;
        }
        Subobject::check_sr(ero, false).map_err(|code| objects.refuse(code))?;
        if objects.first::<Rro>().is_some() {
            return Err(objects.refuse(ErrorCode::UNSUPPORTED_CLASS));
        }
        Ok(Self { srp, lsp, ero, objects })
    }
}

/// Splits objects into runs, and gives one empty run for none, so that it can be refused.
fn runs(
    objects: &[Object],
    mut together: impl FnMut(u8, u8) -> bool,
) -> impl Iterator<Item = Objects<'_>> {
    let runs = objects.chunk_by(move |a, b| together(a.body.class(), b.body.class()));
    runs.chain(objects.is_empty().then_some(objects)).map(Objects)
}

impl Message {
    /// The objects of a PCReq before its first request: the SVECs, and what applies to their sets.
    pub fn preamble(&self) -> Objects<'_> {
        let first = self.objects.iter().position(|object| object.body.class() == RP);
        let before = &self.objects[..first.unwrap_or(0)];
        // END-POINTS here are a request that has lost its RP.
        Objects(if Objects(before).end_points().is_some() { &[] } else { before })
    }

    /// The requests of a PCReq.
    pub fn requests(&self) -> impl Iterator<Item = Result<Request<'_>, Refusal<'_>>> {
        runs(&self.objects[self.preamble().0.len()..], |_, next| next != RP).map(Request::new)
    }

    /// The responses of a PCRep.
    pub fn replies(&self) -> impl Iterator<Item = Result<Reply<'_>, Refusal<'_>>> {
        runs(&self.objects[self.preamble().0.len()..], |_, next| next != RP).map(|objects| {
            objects.well_formed(|_| true)?;
            let rp = objects.first().ok_or(objects.refuse(ErrorCode::RP_MISSING))?;
            Ok(Reply { rp, no_path: objects.first(), objects })
        })
    }

    fn lsp_runs(&self) -> impl Iterator<Item = Objects<'_>> {
        let mut has_lsp = false;
        runs(&self.objects, move |previous, next| {
            has_lsp |= previous == LSP;
            let together = next != SRP && !(next == LSP && has_lsp);
            has_lsp &= together;
            together
        })
    }

    /// The reports of a PCRpt.
    pub fn reports(&self) -> impl Iterator<Item = Result<Report<'_>, Refusal<'_>>> {
        self.lsp_runs().map(Report::new)
    }

    /// The requests of a PCUpd or a PCInitiate.
    pub fn operations(&self) -> impl Iterator<Item = Result<Operation<'_>, Refusal<'_>>> {
        let initiate = self.kind == crate::MessageType::INITIATE;
        self.lsp_runs().map(move |objects| Operation::new(objects, initiate))
    }

    /// The groups of a PCErr or a PCNtf: the errors or notifications, with the RPs or SRPs that
    /// they are about. Those come first in the RFC, but last from FRR.
    pub fn notices(&self) -> impl Iterator<Item = Objects<'_>> {
        let is_notice = |object: &Object| {
            object.get::<PcepError>().is_some() || object.get::<Notification>().is_some()
        };
        let last = self.objects.iter().rposition(is_notice).unwrap_or(0);
        let mut position = 0;
        let groups = self.objects.chunk_by(move |previous, next| {
            position += 1;
            position > last || !(is_notice(previous) && matches!(next.body.class(), RP | SRP))
        });
        groups.map(Objects)
    }
}
