//! UPDATE messages, and how far each fault in one reaches (RFC 7606; RFC 9552, section 8.2.2).

use super::{
    attribute,
    message::{LINK_STATE, Notification},
    nlri::Nlri,
    tlv::{Reader, Tlvs},
};
use crate::feed::Event;

const ORIGIN: u8 = 1;
const AS_PATH: u8 = 2;
const MULTI_EXIT_DISC: u8 = 4;
const LOCAL_PREF: u8 = 5;
const COMMUNITIES: u8 = 8;
const ORIGINATOR_ID: u8 = 9;
const CLUSTER_LIST: u8 = 10;
const MP_REACH: u8 = 14;
const MP_UNREACH: u8 = 15;
const EXTENDED_COMMUNITIES: u8 = 16;
const BGP_LS: u8 = 29;
/// The code that routers used before one was assigned.
const BGP_LS_DRAFT: u8 = 99;

const OPTIONAL: u8 = 0x80;
const TRANSITIVE: u8 = 0x40;
const EXTENDED_LENGTH: u8 = 0x10;

/// What the OPENs settled.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Context {
    /// Whether AS numbers have four bytes; `None` in a recording.
    pub(super) four_byte_as: Option<bool>,
    pub(super) internal: bool,
    /// The AS numbers of the two speakers. A node in another AS is in another domain.
    pub(super) home: [Option<u32>; 2],
}

#[derive(Debug, Default, PartialEq)]
pub(super) struct Outcome {
    pub(super) end_of_rib: bool,
    /// A fault that the session survives.
    pub(super) fault: Option<String>,
}

/// The attributes that matter. They are collected first, as they come in any order.
#[derive(Default)]
struct Attributes<'a> {
    reach: Option<&'a [u8]>,
    unreach: Option<&'a [u8]>,
    link_state: Option<&'a [u8]>,
    /// Why the routes are to be treated as withdrawn.
    withdraw: Option<String>,
}

/// Adds an event for each link-state route in an UPDATE. An error ends the session.
pub(super) fn decode(
    body: &[u8],
    context: &Context,
    events: &mut Vec<Event>,
) -> Result<Outcome, Notification> {
    let mut reader = Reader(body);
    let list = reader.counted(true).and_then(|_| reader.counted(true));
    let attributes = collect(list.ok_or(Notification::MALFORMED_ATTRIBUTES)?, context)?;
    let withdrawn = routes(attributes.unreach, false)?;
    let announced = routes(attributes.reach, true)?;

    let mut outcome = Outcome::default();
    if let Some(withdrawn) = withdrawn {
        outcome.end_of_rib = withdrawn.iter().next().is_none() && announced.is_none();
        events.extend(
            withdrawn.whole().map(|key| Event::Announce { key: key.into(), adverts: Vec::new() }),
        );
    }
    let Some(announced) = announced else { return Ok(outcome) };
    let tlvs = Tlvs::new(attributes.link_state.unwrap_or_default()).unwrap_or_else(|| {
        outcome.fault = Some("discarded a link-state attribute whose lengths do not add up".into());
        Tlvs::default()
    });
    for (key, (kind, value)) in announced.whole().zip(announced.iter()) {
        let adverts = match (&attributes.withdraw, Nlri::decode(kind, value)) {
            (Some(cause), _) => {
                outcome.fault = Some(format!("treated routes as withdrawn: {cause}"));
                Vec::new()
            }
            (None, Ok(Some(nlri))) => attribute::adverts(nlri, tlvs, context, &mut outcome.fault),
            (None, Ok(None)) => continue,
            (None, Err(cause)) => {
                outcome.fault = Some(format!("discarded an NLRI of type {kind}: {cause}"));
                continue;
            }
        };
        events.push(Event::Announce { key: key.into(), adverts });
    }
    Ok(outcome)
}

fn collect<'a>(list: &'a [u8], context: &Context) -> Result<Attributes<'a>, Notification> {
    let (mut attributes, mut reader, mut seen) =
        (Attributes::default(), Reader(list), [false; 256]);
    while let Some(flags) = reader.u8() {
        let code = reader.u8();
        let (Some(code), Some(value)) = (code, reader.counted(flags & EXTENDED_LENGTH != 0)) else {
            // Routes can only be treated as withdrawn if they have been found.
            if attributes.reach.is_none() || matches!(code, Some(MP_REACH | MP_UNREACH)) {
                return Err(Notification::MALFORMED_ATTRIBUTES);
            }
            attributes.withdraw = Some("a path attribute runs past the end of the list".into());
            return Ok(attributes);
        };
        let repeated = std::mem::replace(&mut seen[usize::from(code)], true);
        match code {
            MP_REACH | MP_UNREACH if repeated => return Err(Notification::MALFORMED_ATTRIBUTES),
            _ if repeated => continue,
            MP_REACH => attributes.reach = Some(value),
            MP_UNREACH => attributes.unreach = Some(value),
            BGP_LS => attributes.link_state = Some(value),
            BGP_LS_DRAFT => _ = attributes.link_state.get_or_insert(value),
            _ => {}
        }
        if !is_well_formed(flags, code, value, context) {
            attributes.withdraw = Some(format!("path attribute {code} is malformed"));
        }
    }
    if attributes.reach.is_some() && !(seen[usize::from(ORIGIN)] && seen[usize::from(AS_PATH)]) {
        attributes.withdraw = Some("ORIGIN or AS_PATH is missing".into());
    }
    Ok(attributes)
}

/// The checks of RFC 7606, sections 3 and 7, that end in treat-as-withdraw.
fn is_well_formed(flags: u8, code: u8, value: &[u8], context: &Context) -> bool {
    let list_of = |size: usize| !value.is_empty() && value.len().is_multiple_of(size);
    let (class, valid) = match code {
        ORIGIN => (TRANSITIVE, matches!(value, [0..=2])),
        AS_PATH => {
            let fits = |four: bool| context.four_byte_as != Some(!four) && is_as_path(value, four);
            (TRANSITIVE, fits(true) || fits(false))
        }
        MULTI_EXIT_DISC => (OPTIONAL, value.len() == 4),
        LOCAL_PREF if context.internal => (TRANSITIVE, value.len() == 4),
        ORIGINATOR_ID if context.internal => (OPTIONAL, value.len() == 4),
        CLUSTER_LIST if context.internal => (OPTIONAL, list_of(4)),
        COMMUNITIES => (OPTIONAL | TRANSITIVE, list_of(4)),
        EXTENDED_COMMUNITIES => (OPTIONAL | TRANSITIVE, list_of(8)),
        MP_REACH | MP_UNREACH => (OPTIONAL, true),
        _ => return true,
    };
    valid && flags & (OPTIONAL | TRANSITIVE) == class
}

fn is_as_path(value: &[u8], four_byte_as: bool) -> bool {
    let mut reader = Reader(value);
    while let Some(kind) = reader.u8() {
        let size = usize::from(reader.u8().unwrap_or(0)) * if four_byte_as { 4 } else { 2 };
        if !(1..=4).contains(&kind) || size == 0 || reader.bytes(size).is_none() {
            return false;
        }
    }
    true
}

/// The NLRI of an MP_REACH or MP_UNREACH attribute, if it is of the link-state family (RFC 4760).
pub(super) fn routes(
    attribute: Option<&[u8]>,
    reach: bool,
) -> Result<Option<Tlvs<'_>>, Notification> {
    let Some(mut reader) = attribute.map(Reader) else { return Ok(None) };
    if reader.u16().zip(reader.u8()).ok_or(Notification::MALFORMED_NLRI)? != LINK_STATE {
        return Ok(None);
    }
    if reach {
        // The next hop, and a reserved byte.
        reader.counted(false).and_then(|_| reader.u8()).ok_or(Notification::MALFORMED_NLRI)?;
    }
    Tlvs::new(reader.0).map(Some).ok_or(Notification::MALFORMED_NLRI)
}
