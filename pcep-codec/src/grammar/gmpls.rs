//! The rules that RFC 8282, 8779, 8780 and 9504 add to requests, reports and operations.

use super::Objects;
use crate::{
    ErrorCode, Hop, Subobject, Tlv,
    gmpls::{LabelSet, Labels},
    object::{Body, GeneralizedEndPoints, InterLayer, Lsp, Object, Raw, Rp, WavelengthAssignment},
};

impl Objects<'_> {
    /// Whether any of them needs the GMPLS-CAPABILITY of both speakers (RFC 8779, section 2.1.2).
    /// Routing granularity and PROTECTION-ATTRIBUTE do not count: a PCE may pass over them.
    pub fn need_gmpls(self) -> bool {
        let has_label = |route: &[Subobject]| {
            route.iter().any(|subobject| matches!(subobject.hop, Hop::LinkLabel { .. }))
        };
        self.0.iter().any(|object| match &object.body {
            Body::GeneralizedEndPoints(_)
            | Body::GeneralizedBandwidth(_)
            | Body::GeneralizedLoadBalancing(_) => true,
            Body::Iro(iro) => has_label(&iro.0),
            Body::Xro(xro) => has_label(&xro.route),
            _ => false,
        })
    }
}

/// The error for an object whose bytes do not fit its class and type.
pub(super) fn malformed(raw: &Raw) -> ErrorCode {
    match (raw.class, raw.kind) {
        (5, 3 | 4) => ErrorCode::BAD_GENERALIZED_BANDWIDTH,
        (42, _) => ErrorCode::RWA_SYNTAX,
        _ => ErrorCode::MALFORMED_OBJECT,
    }
}

#[inline]
pub(super) fn check_request(objects: Objects, rp: &Rp) -> Result<(), ErrorCode> {
    objects.0.iter().try_for_each(|Object { body, .. }| match body {
        Body::GeneralizedEndPoints(ends) => check_ends(ends, rp.flags & Rp::REOPTIMISE != 0),
        Body::WavelengthAssignment(assignment) => check_assignment(assignment),
        Body::Iro(iro) => check_labels(&iro.0),
        Body::Xro(xro) => check_labels(&xro.route),
        // A path in one layer cannot be in two (RFC 8282, section 3.2).
        Body::SwitchLayer(rules)
            if objects.first::<InterLayer>().is_none()
                && rules.0.iter().filter(|rule| rule.includes()).count() > 1 =>
        {
            Err(ErrorCode::MALFORMED_OBJECT)
        }
        _ => Ok(()),
    })
}

/// RFC 8779, sections 2.5.1 and 2.5.2.5.
fn check_ends(object: &GeneralizedEndPoints, reoptimises: bool) -> Result<(), ErrorCode> {
    let ends = object.ends()?;
    ends.iter().flat_map(|end| end.restrictions).try_for_each(|tlv| match tlv {
        Tlv::LabelSet(set) if set.has(LabelSet::OLD) => match &set.labels {
            _ if set.has(LabelSet::LOOSE) => Err(ErrorCode::LOOSE_OLD_LABEL),
            Labels::List(one) if one.len() == 1 && reoptimises => Ok(()),
            Labels::List(one) if one.len() == 1 => Err(ErrorCode::OLD_LABEL_WITHOUT_REOPTIMISATION),
            _ => Err(ErrorCode::BAD_OLD_LABEL),
        },
        Tlv::LabelRequest(_) | Tlv::LabelSet(_) | Tlv::WavelengthRestrictions(_) => Ok(()),
        Tlv::Other(Tlv::WAVELENGTH_RESTRICTIONS, _) => Err(ErrorCode::RWA_SYNTAX),
        _ => Err(ErrorCode::UNSUPPORTED_ENDPOINT_TLV),
    })
}

/// RFC 8780, sections 4.1 to 4.3.
fn check_assignment(assignment: &WavelengthAssignment) -> Result<(), ErrorCode> {
    let faulty = |tlv: &Tlv| match tlv {
        Tlv::WavelengthSelection(_) => !assignment.is_explicit(),
        Tlv::Other(Tlv::WAVELENGTH_SELECTION | Tlv::WAVELENGTH_RESTRICTIONS, _) => true,
        _ => false,
    };
    let bad = assignment.tlvs.is_empty() || assignment.tlvs.iter().any(faulty);
    if bad { Err(ErrorCode::RWA_SYNTAX) } else { Ok(()) }
}

/// A label follows its link, or another label of that link (RFC 8779, sections 2.6 and 2.7).
fn check_labels(route: &[Subobject]) -> Result<(), ErrorCode> {
    let mut after_link = false;
    for subobject in route {
        match subobject.hop {
            Hop::LinkLabel { .. } if !after_link => return Err(ErrorCode::MALFORMED_OBJECT),
            Hop::LinkLabel { .. } | Hop::Prefix { .. } | Hop::Unnumbered { .. } => {
                after_link = true
            }
            _ => after_link = false,
        }
    }
    Ok(())
}

/// RFC 9504, section 7.4. A removal is not checked: to refuse it would leave the LSP behind.
#[inline]
pub(super) fn check_lsp(objects: Objects, lsp: &Lsp) -> Result<(), ErrorCode> {
    match (lsp.is_gmpls(), objects.first::<GeneralizedEndPoints>()) {
        (false, None) => Ok(()),
        (false, Some(_)) => Err(ErrorCode::NOT_A_GMPLS_LSP),
        (true, None) => Err(ErrorCode::END_POINTS_MISSING),
        (true, Some(object)) => {
            let found = object.ends()?.iter().any(|end| end.label_requests().next().is_some());
            if found { Ok(()) } else { Err(ErrorCode::LABEL_REQUEST_MISSING) }
        }
    }
}
