//! The PROTECTION-ATTRIBUTE of a request and of its paths (RFC 8779, section 2.8).

use algorithms::{Constraints, Disjoint};
use engine::Membership;
use pcep_codec::{ErrorCode, Tlv, gmpls::ProtectionAttribute, object::Lspa};

/// What is honoured of an LSPA's attribute, if it has one. 1+1 takes two paths, which a request
/// that is one of `several` cannot have.
pub(super) fn read(
    constraints: &mut Constraints,
    lspa: &Lspa,
    several: bool,
) -> Result<Option<ProtectionAttribute>, ErrorCode> {
    let Some(asked) = lspa.tlvs.iter().find_map(|tlv| match tlv {
        Tlv::ProtectionAttribute(asked) => Some(*asked),
        _ => None,
    }) else {
        return Ok(None);
    };
    let flags = asked.flags & ProtectionAttribute::PROTECTING;
    let dedicated = Membership::ONE_PLUS_ONE.contains(&asked.lsp);
    let pair = dedicated && flags == 0;
    let known = asked.lsp <= ProtectionAttribute::REROUTING || dedicated;
    let segments = asked.segment != 0 && asked.segment_flags & ProtectionAttribute::REQUIRED != 0;
    // The TED knows of no link's own protection.
    let link = asked.link & ProtectionAttribute::UNPROTECTED_LINK;
    if !known || segments || pair && several {
        return Err(ErrorCode::UNSUPPORTED_LSP_PROTECTION);
    } else if asked.flags & ProtectionAttribute::SECONDARY != 0 {
        return Err(ErrorCode::UNSUPPORTED_SECONDARY_LSP);
    } else if asked.link != 0 && link == 0 {
        return Err(ErrorCode::UNSUPPORTED_LINK_PROTECTION);
    }
    constraints.protection = pair.then_some(Disjoint::LINK);
    Ok(Some(ProtectionAttribute { flags, lsp: asked.lsp, link, ..ProtectionAttribute::default() }))
}

/// The LSPA of one of the paths of a reply. The second of a pair protects the first.
pub(super) fn write(lspa: &Lspa, mut honoured: ProtectionAttribute, protects: bool) -> Lspa {
    honoured.flags |= if protects { ProtectionAttribute::PROTECTING } else { 0 };
    Lspa { tlvs: vec![Tlv::ProtectionAttribute(honoured)], ..lspa.clone() }
}
