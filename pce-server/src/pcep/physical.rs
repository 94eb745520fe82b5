//! The physical layer over PCEP: bounds on the signal, and measurements in notifications.
//!
//! The exchanges are those of the DICONET deliverable on impairment dissemination (2009, section
//! 5.2.2). The TLVs are ours, from the range for experiments; `docs/measurements.md` draws them.

use std::{pin::Pin, time::Duration};

use algorithms::{Demands, Figure};
use engine::PeerId;
use pcep_codec::{
    ErrorCode, Message, Tlv,
    grammar::Objects,
    object::{Notification, Object, Rp},
};
use ted_sync::impairments::Impairments;

use super::{attributes::decimal, connection::Connection};
use crate::config::Measurements;

/// The deliverable's PCC IMPAIRMENT SEND.
pub(super) const SEND: (u8, u8) = (3, 1);
/// Its PCE IMPAIRMENT REQUEST.
pub(super) const REQUEST: (u8, u8) = (3, 2);

pub(super) const IMPAIRMENTS: u16 = 65520;
pub(super) const BOUNDS: u16 = 65521;
pub(super) const MODE: u16 = 65522;
pub(super) const MAX_AGE: u16 = 65523;

/// P: every fibre must have physical data.
pub(super) const CHECK: u32 = 1;
/// W: the lightpath's own threshold is waived.
pub(super) const WAIVE: u32 = 2;

/// The names of the bounds, which are numbered from 1.
pub(super) const BOUND_NAMES: [&str; 7] = [
    "min_gsnr_db",
    "min_osnr_db",
    "min_margin_db",
    "max_cd_ps_nm",
    "max_pmd_ps",
    "max_regenerators",
    "routes",
];

pub(super) fn values(tlvs: &[Tlv], wanted: u16) -> impl Iterator<Item = &[u8]> {
    tlvs.iter().filter_map(move |tlv| match tlv {
        Tlv::Other(kind, value) if *kind == wanted => Some(&value[..]),
        _ => None,
    })
}

/// The flags of a list of figures, and the type and value of each.
pub(super) fn figures(value: &[u8]) -> Option<(u32, Vec<(u16, f64)>)> {
    let (flags, rest) = value.split_first_chunk()?;
    let (entries, []) = rest.as_chunks::<8>() else { return None };
    let entry = |&[a, b, _, _, ref float @ ..]: &[u8; 8]| {
        (u16::from_be_bytes([a, b]), decimal(f32::from_be_bytes(*float)))
    };
    Some((u32::from_be_bytes(*flags), entries.iter().map(entry).collect()))
}

fn write_figures(kind: u16, flags: u32, figures: impl IntoIterator<Item = Option<f64>>) -> Tlv {
    let mut value = flags.to_be_bytes().to_vec();
    for (number, figure) in (1_u16..).zip(figures).filter_map(|(n, it)| Some((n, it? as f32))) {
        value.extend(
            [number.to_be_bytes(), [0; 2]].concat().into_iter().chain(figure.to_be_bytes()),
        );
    }
    Tlv::Other(kind, value)
}

/// What the TLVs of an RP or an LSP object ask of the signal, if anything. The first of each counts.
pub(super) fn read_demands(tlvs: &[Tlv]) -> Result<Option<Demands>, ErrorCode> {
    const MALFORMED: ErrorCode = ErrorCode::MALFORMED_OBJECT;
    let mut demands = Demands::default();
    if let Some(name) = values(tlvs, MODE).next() {
        demands.mode =
            Some(str::from_utf8(name).map_err(|_| MALFORMED)?.trim_end_matches('\0').into());
    }
    let bounds = values(tlvs, BOUNDS).next().map(|value| figures(value).ok_or(MALFORMED));
    let (flags, bounds) = bounds.transpose()?.unwrap_or_default();
    demands.check = match (flags & CHECK != 0, flags & WAIVE != 0) {
        (true, true) => return Err(MALFORMED),
        (check, waive) => (check || waive).then_some(check),
    };
    for (kind, value) in bounds.into_iter().rev() {
        let within =
            |least, most| Some(value).filter(|it| (least..=most).contains(it)).ok_or(MALFORMED);
        let figure = |least, most| within(least, most).map(Figure::new);
        let count =
            |least: u8, most: u8| within(least.into(), most.into()).map(|it| Some(it as u8));
        match kind {
            1 => demands.min_gsnr_db = figure(-100.0, 100.0)?,
            2 => demands.min_osnr_db = figure(-100.0, 100.0)?,
            3 => demands.min_margin_db = figure(0.0, 100.0)?,
            4 => demands.max_cd_ps_nm = figure(0.0, 1e7)?,
            5 => demands.max_pmd_ps = figure(0.0, 1e7)?,
            6 => demands.max_regenerators = count(0, u8::MAX)?,
            7 => demands.routes = count(1, Demands::MAX_ROUTES)?,
            _ => return Err(ErrorCode::UNSUPPORTED_PARAMETER),
        }
    }
    Ok(Some(demands).filter(|it| *it != Demands::default()))
}

/// The TLVs that state some demands: none for none.
pub(super) fn write_demands(demands: &Demands) -> Vec<Tlv> {
    let Demands { min_gsnr_db, min_osnr_db, min_margin_db, max_cd_ps_nm, max_pmd_ps, .. } =
        *demands;
    let bounds = [min_gsnr_db, min_osnr_db, min_margin_db, max_cd_ps_nm, max_pmd_ps];
    let counts = [demands.max_regenerators, demands.routes].map(|it| it.map(f64::from));
    let flags = demands.check.map_or(0, |check| if check { CHECK } else { WAIVE });
    let bounds = write_figures(
        BOUNDS,
        flags,
        bounds.map(|it| it.map(Figure::get)).into_iter().chain(counts),
    );
    let mode = demands.mode.as_ref().map(|name| Tlv::Other(MODE, name.as_bytes().into()));
    (*demands != Demands::default()).then_some(bounds).into_iter().chain(mode).collect()
}

/// The age beyond which a request wants measurements asked for again.
pub(super) fn read_max_age(tlvs: &[Tlv]) -> Result<Option<Duration>, ErrorCode> {
    let ms = values(tlvs, MAX_AGE).next().map(<[u8; 4]>::try_from).transpose();
    let ms = ms.map_err(|_| ErrorCode::MALFORMED_OBJECT)?;
    Ok(ms.map(|ms| Duration::from_millis(u32::from_be_bytes(ms).into())))
}

pub(crate) fn write_max_age(age: Duration) -> Tlv {
    Tlv::Other(MAX_AGE, u32::try_from(age.as_millis()).unwrap_or(u32::MAX).to_be_bytes().into())
}

/// A session's wait for fresh measurements.
#[derive(Default)]
pub(super) struct Refresh {
    /// No request is answered until it ends.
    pub(super) wait: Option<Pin<Box<dyn Future<Output = ()> + Send>>>,
    /// The request that it was begun for.
    request_id: Option<u32>,
}

impl Connection {
    /// Begins the wait that an entry of the queue asks for, unless it has had it.
    pub(super) fn must_refresh(&mut self, objects: &[Object]) -> bool {
        let wanted = |rp: &Rp| Some((read_max_age(&rp.tlvs).ok()??, rp.request_id));
        let waited = self.refresh.request_id.take();
        let strictest = Objects(objects).all().filter_map(wanted).min();
        let Some((age, id)) = strictest.filter(|&(_, id)| waited != Some(id)) else { return false };
        let wait =
            self.shared.clone().refresh(age.max(Duration::from_millis(Measurements::LEAST_AGE_MS)));
        self.refresh = Refresh { wait: Some(Box::pin(wait)), request_id: Some(id) };
        true
    }

    /// Puts a PCNtf's measurements in the TED, before any request that follows it is answered.
    pub(super) fn take_measurements(&mut self, peer: PeerId, message: &Message) {
        let sent = || Objects(&message.objects).all::<Notification>().filter(|it| it.code == SEND);
        if sent().next().is_none() {
            return;
        }
        let all = sent().flat_map(|it| values(&it.tlvs, IMPAIRMENTS)).map(Impairments::decode);
        let Some(all) = all.collect::<Option<Vec<_>>>() else {
            return self.complain(ErrorCode::MALFORMED_OBJECT, None);
        };
        let faults = tokio::task::block_in_place(|| self.shared.take_impairments(peer, &all));
        if let [first, rest @ ..] = &faults[..] {
            let more =
                if rest.is_empty() { String::new() } else { format!(" (and {} more)", rest.len()) };
            self.note_error(format!("refused a measurement: {first}{more}"));
        }
    }
}
