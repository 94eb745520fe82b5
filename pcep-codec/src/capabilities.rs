//! What an Open announces, whichever of the known forms it uses.

use crate::{ErrorCode, SetupType, SrCapability, Tlv, object::Open};

/// What a speaker can do.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capabilities {
    /// It sends or accepts reports.
    pub stateful: bool,
    /// LSPs can be delegated and updated.
    pub update: bool,
    /// The PCE can create LSPs.
    pub initiate: bool,
    /// Its setup types.
    pub setup_types: Vec<SetupType>,
    /// The most SIDs that it can impose. `None` is no limit, or none that it has stated.
    pub msd: Option<u8>,
    /// Its speaker entity ID.
    pub speaker_id: Option<Vec<u8>>,
}

impl Capabilities {
    /// Reads an OPEN object.
    ///
    /// Segment routing is recognised in three forms: RFC 8664's sub-TLV, the TLV that its drafts
    /// put at the top level, and a bare setup type 1. The RFC would end the session for the third,
    /// but routers send it. An MSD of 0 is read as the drafts had it, as no stated limit.
    pub fn of(open: &Open) -> Result<Self, ErrorCode> {
        let mut found = Self::default();
        let (mut listed, mut legacy_sr) = (None, None);
        for tlv in open.tlvs.iter().rev() {
            match tlv {
                Tlv::StatefulCapability(flags) => {
                    found.stateful = true;
                    found.update = flags & Tlv::UPDATE != 0;
                    found.initiate = flags & Tlv::INSTANTIATION != 0;
                }
                Tlv::SpeakerEntityId(id) => found.speaker_id = Some(id.clone()),
                Tlv::SrCapability(sr) => legacy_sr = Some(sr),
                Tlv::SetupTypeCapability(types, sub_tlvs) if !types.is_empty() => {
                    listed = Some((types, sub_tlvs));
                }
                _ if tlv.kind() == Tlv::SETUP_TYPE_CAPABILITY => {
                    return Err(ErrorCode::MALFORMED_OBJECT);
                }
                _ => {}
            }
        }
        found.setup_types = match (listed, legacy_sr) {
            (Some((types, _)), _) => types.clone(),
            (None, Some(_)) => vec![SetupType::RSVP, SetupType::SR],
            (None, None) => vec![SetupType::RSVP],
        };
        let nested_sr = listed.into_iter().flat_map(|(_, tlvs)| tlvs).find_map(|tlv| match tlv {
            Tlv::SrCapability(sr) => Some(sr),
            _ => None,
        });
        found.msd = nested_sr
            .or(legacy_sr)
            .filter(|sr| sr.flags & SrCapability::UNLIMITED == 0 && sr.msd != 0)
            .filter(|_| found.supports(SetupType::SR))
            .map(|sr| sr.msd);
        Ok(found)
    }

    /// Whether it has a setup type.
    pub fn supports(&self, setup: SetupType) -> bool {
        self.setup_types.contains(&setup)
    }

    /// The TLVs that announce these capabilities. With `legacy_sr`, segment routing is also
    /// announced at the top level, for speakers that predate RFC 8664.
    pub fn to_tlvs(&self, legacy_sr: bool) -> Vec<Tlv> {
        let bit = |set: bool, flag: u32| if set { flag } else { 0 };
        let stateful = bit(self.update, Tlv::UPDATE) | bit(self.initiate, Tlv::INSTANTIATION);
        let flags = if self.msd.is_none() { SrCapability::UNLIMITED } else { 0 };
        let sr = Tlv::SrCapability(SrCapability { flags, msd: self.msd.unwrap_or(0) });
        let sr = self.supports(SetupType::SR).then_some(sr);
        let types = self.setup_types.iter().any(|&setup| setup != SetupType::RSVP).then(|| {
            Tlv::SetupTypeCapability(self.setup_types.clone(), Vec::from_iter(sr.clone()))
        });
        [
            self.stateful.then_some(Tlv::StatefulCapability(stateful)),
            types,
            sr.filter(|_| legacy_sr),
            self.speaker_id.clone().map(Tlv::SpeakerEntityId),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}
