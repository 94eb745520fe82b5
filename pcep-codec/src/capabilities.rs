//! What an Open announces, whichever of the known forms it uses.

use crate::{
    ErrorCode, SetupType, SrCapability, Srv6Capability, Tlv,
    object::{AssociationType, Open},
};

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
    /// S: reports carry the version of the LSP database (RFC 8232).
    pub include_db_version: bool,
    /// D: a synchronisation can hold only what has changed.
    pub delta_sync: bool,
    /// F: the first synchronisation waits for the PCE to ask.
    pub triggered_initial_sync: bool,
    /// T: the PCE can ask for a resynchronisation.
    pub triggered_resync: bool,
    /// The version of the LSP database that it has kept from an earlier session.
    pub db_version: Option<u64>,
    /// Its setup types.
    pub setup_types: Vec<SetupType>,
    /// The most SIDs that it can impose. `None` is no limit, or none that it has stated.
    pub msd: Option<u8>,
    /// The most SRv6 SIDs that it can impose, if it has stated a limit.
    pub srv6_msd: Option<u8>,
    /// Its association types.
    pub association_types: Vec<AssociationType>,
    /// The codes of its objective functions.
    pub objective_functions: Vec<u16>,
    /// The flags of its SRPOLICY-CAPABILITY, such as [`Tlv::STATELESS_POLICIES`], if it has one.
    pub sr_policy: Option<u32>,
    /// The flags of its GMPLS-CAPABILITY, such as [`Tlv::GMPLS_REPORT`], if it has one.
    pub gmpls: Option<u32>,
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
                    found.include_db_version = flags & Tlv::INCLUDE_DB_VERSION != 0;
                    found.delta_sync = flags & Tlv::DELTA_SYNC != 0;
                    found.triggered_initial_sync = flags & Tlv::TRIGGERED_INITIAL_SYNC != 0;
                    found.triggered_resync = flags & Tlv::TRIGGERED_RESYNC != 0;
                }
                Tlv::DbVersion(version) => found.db_version = Some(*version),
                Tlv::AssociationTypes(types) => found.association_types.clone_from(types),
                Tlv::ObjectiveFunctions(codes) => found.objective_functions.clone_from(codes),
                Tlv::SrPolicyCapability(flags) => found.sr_policy = Some(*flags),
                Tlv::GmplsCapability(flags) => found.gmpls = Some(*flags),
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
        let nested = || listed.into_iter().flat_map(|(_, tlvs)| tlvs);
        let nested_sr = nested().find_map(|tlv| match tlv {
            Tlv::SrCapability(sr) => Some(sr),
            _ => None,
        });
        found.msd = nested_sr
            .or(legacy_sr)
            .filter(|sr| sr.flags & SrCapability::UNLIMITED == 0 && sr.msd != 0)
            .filter(|_| found.supports(SetupType::SR))
            .map(|sr| sr.msd);
        let srv6 = nested().find_map(|tlv| match tlv {
            Tlv::Srv6Capability(srv6) if found.supports(SetupType::SRV6) => Some(&srv6.msds),
            _ => None,
        });
        let mut msds = srv6.into_iter().flatten();
        // A head end that can push no SRH can still reach one SID (RFC 9352, section 4.3).
        found.srv6_msd = msds
            .find(|[kind, _]| *kind == Srv6Capability::MAX_ENCAPSULATION)
            .map(|&[_, msd]| msd.max(1));
        Ok(found)
    }

    /// Whether it has a setup type.
    pub fn supports(&self, setup: SetupType) -> bool {
        self.setup_types.contains(&setup)
    }

    /// Whether it has an association type.
    pub fn associates(&self, kind: AssociationType) -> bool {
        self.association_types.contains(&kind)
    }

    /// The TLVs that announce these capabilities. With `legacy_sr`, segment routing is also
    /// announced at the top level, for speakers that predate RFC 8664.
    pub fn to_tlvs(&self, legacy_sr: bool) -> Vec<Tlv> {
        let bit = |set: bool, flag: u32| if set { flag } else { 0 };
        let stateful = bit(self.update, Tlv::UPDATE)
            | bit(self.initiate, Tlv::INSTANTIATION)
            | bit(self.include_db_version, Tlv::INCLUDE_DB_VERSION)
            | bit(self.delta_sync, Tlv::DELTA_SYNC)
            | bit(self.triggered_initial_sync, Tlv::TRIGGERED_INITIAL_SYNC)
            | bit(self.triggered_resync, Tlv::TRIGGERED_RESYNC);
        let flags = if self.msd.is_none() { SrCapability::UNLIMITED } else { 0 };
        let sr = Tlv::SrCapability(SrCapability { flags, msd: self.msd.unwrap_or(0) });
        let sr = self.supports(SetupType::SR).then_some(sr);
        let srv6 = self.supports(SetupType::SRV6).then(|| {
            let msd = self.srv6_msd.map(|msd| [Srv6Capability::MAX_ENCAPSULATION, msd]);
            Tlv::Srv6Capability(Srv6Capability { flags: 0, msds: Vec::from_iter(msd) })
        });
        let types = self.setup_types.iter().any(|&setup| setup != SetupType::RSVP).then(|| {
            let sub_tlvs = sr.clone().into_iter().chain(srv6).collect();
            Tlv::SetupTypeCapability(self.setup_types.clone(), sub_tlvs)
        });
        let (associations, functions) = (&self.association_types, &self.objective_functions);
        [
            self.stateful.then_some(Tlv::StatefulCapability(stateful)),
            types,
            sr.filter(|_| legacy_sr),
            self.speaker_id.clone().map(Tlv::SpeakerEntityId),
            self.db_version.map(Tlv::DbVersion),
            (!functions.is_empty()).then(|| Tlv::ObjectiveFunctions(functions.clone())),
            (!associations.is_empty()).then(|| Tlv::AssociationTypes(associations.clone())),
            self.sr_policy.map(Tlv::SrPolicyCapability),
            self.gmpls.map(Tlv::GmplsCapability),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}
