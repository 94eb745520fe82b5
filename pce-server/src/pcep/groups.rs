//! Between ASSOCIATION objects and the engine's groups.

use algorithms::Disjoint;
use engine::{GroupError, GroupId, GroupKind, Membership};
use pcep_codec::{
    ErrorCode, Tlv,
    object::{Association, AssociationType, PathProtection},
};

const MAX_EXTENDED_ID: usize = 256;
const KINDS: [(GroupKind, AssociationType); 4] = [
    (GroupKind::Protection, AssociationType::PROTECTION),
    (GroupKind::Disjoint, AssociationType::DISJOINT),
    (GroupKind::SingleSided, AssociationType::SINGLE_SIDED),
    (GroupKind::DoubleSided, AssociationType::DOUBLE_SIDED),
];

/// The group that an association names; `None` for an SR policy, which is not a group.
pub(super) fn id(association: &Association) -> Result<Option<GroupId>, ErrorCode> {
    let Some(&(kind, _)) = KINDS.iter().find(|(_, wire)| *wire == association.kind) else {
        // A type that has a name and is no group is one of the forms of an SR policy.
        return association.kind.name().map(|_| None).ok_or(ErrorCode::UNSUPPORTED_ASSOCIATION);
    };
    if association.extended_id().is_some_and(|id| id.len() > MAX_EXTENDED_ID) {
        return Err(ErrorCode::CANNOT_JOIN_ASSOCIATION);
    }
    Ok(Some(GroupId {
        kind,
        id: association.id,
        source: association.source,
        global_source: association.global_source(),
        extended_id: association.extended_id().unwrap_or_default().to_vec(),
    }))
}

/// The part in a group that a request's association gives it, if it is a group.
pub(super) fn joined(association: &Association) -> Result<Option<Membership>, ErrorCode> {
    id(association)?.map(|group| from_wire(group, association)).transpose()
}

pub(super) fn from_wire(
    group: GroupId,
    association: &Association,
) -> Result<Membership, ErrorCode> {
    let mut part = Membership::new(group);
    match part.group.kind {
        GroupKind::Disjoint => {
            let flags = association.disjointness().ok_or(ErrorCode::DISJOINTNESS_MISSING)?;
            let [link, node, srlg] = [Tlv::LINK_DIVERSE, Tlv::NODE_DIVERSE, Tlv::SRLG_DIVERSE]
                .map(|bit| flags & bit != 0);
            part.disjoint = Disjoint { link: link || node || srlg, node, srlg };
            part.strict = flags & Tlv::STRICT_DISJOINTNESS != 0;
            part.shortest_first = flags & Tlv::SHORTEST_FIRST != 0;
        }
        GroupKind::Protection => {
            let PathProtection { kind, flags } =
                association.protection().unwrap_or(PathProtection { kind: 0, flags: 0 });
            if kind.count_ones() > 1 || kind > PathProtection::ONE_PLUS_ONE_BIDIRECTIONAL {
                return Err(ErrorCode::UNSUPPORTED_PROTECTION);
            }
            (part.protection_type, part.protecting) =
                (kind, flags & PathProtection::PROTECTING != 0);
            // The RFC asks for no disjointness, but protection is of little use without it.
            part.disjoint = Disjoint::LINK;
            part.shortest_first = kind == PathProtection::ONE_TO_N && !part.protecting;
        }
        _ => {
            part.reverse = association.bidirectional() & Tlv::REVERSE_LSP != 0;
            part.co_routed = association.bidirectional() & Tlv::CO_ROUTED != 0;
        }
    }
    Ok(part)
}

/// The association for a part in a group, with how disjoint its path has turned out.
pub(super) fn to_wire(part: &Membership, achieved: Disjoint) -> Association {
    let group = &part.group;
    let kind = KINDS
        .iter()
        .find(|(ours, _)| *ours == group.kind)
        .map_or(AssociationType::DISJOINT, |(_, wire)| *wire);
    let mut association = Association::new(kind, group.id, group.source);
    let tlvs = &mut association.tlvs;
    tlvs.extend(group.global_source.map(Tlv::GlobalAssociationSource));
    tlvs.extend(
        (!group.extended_id.is_empty())
            .then(|| Tlv::ExtendedAssociationId(group.extended_id.clone())),
    );
    let bit = |set: bool, flag: u32| if set { flag } else { 0 };
    let bits = |rule: Disjoint| {
        bit(rule.link, Tlv::LINK_DIVERSE)
            | bit(rule.node, Tlv::NODE_DIVERSE)
            | bit(rule.srlg, Tlv::SRLG_DIVERSE)
            | bit(part.shortest_first, Tlv::SHORTEST_FIRST)
    };
    match group.kind {
        GroupKind::Disjoint => tlvs.extend([
            Tlv::DisjointnessConfiguration(
                bits(part.disjoint) | bit(part.strict, Tlv::STRICT_DISJOINTNESS),
            ),
            Tlv::DisjointnessStatus(bits(achieved)),
        ]),
        GroupKind::Protection => {
            let flags = bit(part.protecting, PathProtection::PROTECTING);
            tlvs.push(Tlv::PathProtection(PathProtection { kind: part.protection_type, flags }));
        }
        _ => {
            // In a double-sided group, each head end has its own LSP as the forward one.
            let reverse = part.reverse && group.kind == GroupKind::SingleSided;
            tlvs.push(Tlv::Bidirectional(
                bit(reverse, Tlv::REVERSE_LSP) | bit(part.co_routed, Tlv::CO_ROUTED),
            ));
        }
    }
    association
}

pub(super) fn error_code(kind: GroupKind, error: GroupError) -> ErrorCode {
    let bidirectional = matches!(kind, GroupKind::SingleSided | GroupKind::DoubleSided);
    match error {
        GroupError::Full => ErrorCode::ASSOCIATION_FULL,
        GroupError::SecondGroup if bidirectional => ErrorCode::BIDIRECTIONAL_GROUP_MISMATCH,
        GroupError::Mismatch => ErrorCode::ASSOCIATION_MISMATCH,
        GroupError::CoRouted => ErrorCode::CO_ROUTED_MISMATCH,
        GroupError::Ends if bidirectional => ErrorCode::BIDIRECTIONAL_ENDS_MISMATCH,
        GroupError::Ends => ErrorCode::PROTECTION_ENDS_MISMATCH,
        GroupError::RoleTaken if bidirectional => ErrorCode::DIRECTION_MISMATCH,
        GroupError::RoleTaken => ErrorCode::PROTECTION_ROLE_TAKEN,
        GroupError::Setup => ErrorCode::BIDIRECTIONAL_SETUP_TYPE,
        _ => ErrorCode::CANNOT_JOIN_ASSOCIATION,
    }
}
