//! The Error-Types and Error-values of PCErr, from IANA's PCEP registry.

use std::fmt;

/// An Error-Type and an Error-value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ErrorCode(pub u8, pub u8);

macro_rules! codes {
    ($($name:ident = $kind:literal / $value:literal, $text:literal;)*) => {
        impl ErrorCode {
            $(#[doc = $text] pub const $name: Self = Self($kind, $value);)*

            fn text(self) -> Option<&'static str> {
                match self {
                    $(Self($kind, $value) => Some($text),)*
                    _ => None,
                }
            }
        }
    };
}

codes! {
    INVALID_OPEN = 1/1, "invalid Open, or another message in its place";
    OPEN_WAIT_EXPIRED = 1/2, "no Open in time";
    UNACCEPTABLE_SESSION = 1/3, "unacceptable session characteristics";
    NEGOTIABLE_SESSION = 1/4, "unacceptable but negotiable session characteristics";
    STILL_UNACCEPTABLE = 1/5, "the second Open is still unacceptable";
    UNACCEPTABLE_PROPOSAL = 1/6, "the proposed session characteristics are unacceptable";
    KEEP_WAIT_EXPIRED = 1/7, "no Keepalive in time";
    UNSUPPORTED_VERSION = 1/8, "PCEP version not supported";
    UNSUPPORTED_CAPABILITY = 2/0, "capability not supported";
    UNKNOWN_CLASS = 3/1, "unrecognised object class";
    UNKNOWN_TYPE = 3/2, "unrecognised object type";
    UNSUPPORTED_CLASS = 4/1, "object class not supported";
    UNSUPPORTED_TYPE = 4/2, "object type not supported";
    UNSUPPORTED_PARAMETER = 4/4, "parameter not supported";
    UNSUPPORTED_CONSTRAINT = 4/5, "network performance constraint not supported";
    UNSUPPORTED_GENERALIZED_BANDWIDTH = 4/6, "generalized BANDWIDTH not supported";
    UNSUPPORTED_ENDPOINT_TYPE = 4/7, "endpoint type not supported";
    UNSUPPORTED_ENDPOINT_TLV = 4/8, "a TLV of the generalized END-POINTS is not supported";
    UNSUPPORTED_GRANULARITY = 4/9, "routing granularity not supported";
    OBJECTIVE_NOT_ALLOWED = 5/3, "objective function not allowed";
    SUPPLY_OF_NOT_ALLOWED = 5/4, "naming the objective function is not allowed";
    CONSTRAINT_NOT_ALLOWED = 5/8, "network performance constraint not allowed";
    RP_MISSING = 6/1, "RP object missing";
    RRO_MISSING = 6/2, "RRO missing for a reoptimisation";
    END_POINTS_MISSING = 6/3, "END-POINTS object missing";
    LSP_MISSING = 6/8, "LSP object missing";
    ERO_MISSING = 6/9, "ERO missing";
    SRP_MISSING = 6/10, "SRP object missing";
    LSP_IDENTIFIERS_MISSING = 6/11, "LSP-IDENTIFIERS TLV missing";
    DB_VERSION_MISSING = 6/12, "LSP-DB-VERSION TLV missing";
    DISJOINTNESS_MISSING = 6/15, "DISJOINTNESS-CONFIGURATION TLV missing";
    LABEL_REQUEST_MISSING = 6/20, "LABEL-REQUEST TLV missing";
    SR_POLICY_TLV_MISSING = 6/21, "a mandatory TLV of the SR policy is missing";
    SR_POLICY_MISSING = 6/22, "SR policy association missing";
    SYNCHRONISED_REQUEST_MISSING = 7/0, "synchronised request missing";
    UNKNOWN_REQUEST = 8/0, "unknown request reference";
    SECOND_SESSION = 9/1, "attempt to establish a second session";
    P_FLAG_CLEAR = 10/1, "an object's P flag must be set";
    BAD_LABEL = 10/2, "bad label value";
    TOO_MANY_SIDS = 10/3, "unsupported number of SR-ERO subobjects";
    BAD_LABEL_FORMAT = 10/4, "bad label format";
    MIXED_ERO = 10/5, "ERO mixes SR and other subobjects";
    EMPTY_SR_ERO_HOP = 10/6, "SR-ERO subobject has neither SID nor NAI";
    EMPTY_SR_RRO_HOP = 10/7, "SR-RRO subobject has neither SID nor NAI";
    NAME_MISSING = 10/8, "SYMBOLIC-PATH-NAME TLV missing";
    MSD_EXCEEDED = 10/9, "MSD exceeds that of the session";
    MIXED_RRO = 10/10, "RRO mixes SR and other subobjects";
    MALFORMED_OBJECT = 10/11, "malformed object";
    SR_CAPABILITY_MISSING = 10/12, "SR-PCE-CAPABILITY sub-TLV missing";
    UNSUPPORTED_NAI = 10/13, "NAI type not supported";
    UNKNOWN_SID = 10/14, "unknown SID";
    UNRESOLVED_NAI = 10/15, "NAI cannot be resolved to a SID";
    SRGB_NOT_FOUND = 10/16, "SRGB not found";
    SID_BEYOND_SRGB = 10/17, "SID index exceeds the SRGB";
    SRLB_NOT_FOUND = 10/18, "SRLB not found";
    SID_BEYOND_SRLB = 10/19, "SID index exceeds the SRLB";
    INCONSISTENT_SIDS = 10/20, "inconsistent kinds of SID";
    ZERO_MSD = 10/21, "MSD must not be zero";
    BAD_GENERALIZED_BANDWIDTH = 10/24, "bad generalized BANDWIDTH";
    UNSUPPORTED_LSP_PROTECTION = 10/25, "LSP protection flags not supported";
    UNSUPPORTED_SECONDARY_LSP = 10/26, "secondary LSP protection flags not supported";
    UNSUPPORTED_LINK_PROTECTION = 10/27, "link protection type not supported";
    OLD_LABEL_WITHOUT_REOPTIMISATION = 10/28, "an old label in a request that is no reoptimisation";
    LOOSE_OLD_LABEL = 10/29, "LABEL-SET with both the O and the L bit";
    BAD_OLD_LABEL = 10/30, "LABEL-SET with the O bit is not a list of one label";
    GMPLS_CAPABILITY_MISSING = 10/31, "GMPLS-CAPABILITY TLV missing";
    INCOMPATIBLE_OBJECTIVE = 10/32, "incompatible objective function";
    SRV6_CAPABILITY_MISSING = 10/34, "SRv6-PCE-CAPABILITY sub-TLV missing";
    EMPTY_SRV6_RRO_HOP = 10/35, "SRv6-RRO subobject has neither SID nor NAI";
    MIXED_SRV6_RRO = 10/36, "RRO mixes SRv6 and other subobjects";
    BAD_SID_STRUCTURE = 10/37, "invalid SRv6 SID structure";
    TOO_MANY_SRV6_SIDS = 10/40, "unsupported number of SRv6-ERO subobjects";
    UNSUPPORTED_SRV6_NAI = 10/41, "NAI type not supported in an SRv6 subobject";
    EMPTY_SRV6_ERO_HOP = 10/42, "SRv6-ERO subobject has neither SID nor NAI";
    MIXED_SRV6_ERO = 10/43, "ERO mixes SRv6 and other subobjects";
    SR_POLICY_CAPABILITY_MISSING = 10/44, "SRPOLICY-CAPABILITY TLV missing";
    UNKNOWN_EXRS = 11/0, "unrecognised EXRS subobject";
    BRPC_UNSUPPORTED = 13/1, "BRPC is not supported by a PCE along the domain path";
    NOT_DELEGATED = 19/1, "the LSP is not delegated";
    UPDATE_NOT_NEGOTIATED = 19/2, "update without the stateful capability";
    UNKNOWN_PLSP_ID = 19/3, "unknown PLSP-ID";
    REPORT_NOT_NEGOTIATED = 19/5, "report without the stateful capability";
    INITIATED_LIMIT = 19/6, "limit of PCE-initiated LSPs reached";
    IRREVOCABLE = 19/7, "delegation of a PCE-initiated LSP cannot be revoked";
    NONZERO_PLSP_ID = 19/8, "PLSP-ID of an initiation is not zero";
    NOT_PCE_INITIATED = 19/9, "the LSP is not PCE-initiated";
    INITIATION_RATE = 19/10, "PCE-initiated operations are too frequent";
    SRV6_NOT_NEGOTIATED = 19/19, "SRv6 without its capability";
    NO_STATE_TO_REOPTIMISE = 19/23, "the LSP to reoptimise is not known";
    NO_STATE_TO_EXCLUDE = 19/24, "the LSP to exclude is not known";
    GMPLS_UPDATE_NOT_NEGOTIATED = 19/25, "update of a GMPLS LSP without the capability";
    GMPLS_REPORT_NOT_NEGOTIATED = 19/26, "report of a GMPLS LSP without the capability";
    GMPLS_INITIATION_NOT_NEGOTIATED = 19/27, "initiation of a GMPLS LSP without the capability";
    NOT_A_GMPLS_LSP = 19/28, "generalized END-POINTS for an LSP that is not GMPLS";
    REPORT_NOT_PROCESSED = 20/1, "the PCE cannot process the report";
    DB_VERSION_MISMATCH = 20/2, "LSP-DB version mismatch";
    SYNC_BEFORE_TRIGGER = 20/3, "synchronisation before the PCE's trigger";
    TRIGGER_NOT_NEGOTIATED = 20/4, "synchronisation triggered without the capability";
    SYNC_FAILED = 20/5, "the PCC cannot complete synchronisation";
    INVALID_DB_VERSION = 20/6, "invalid LSP-DB version number";
    INVALID_SPEAKER_ID = 20/7, "invalid speaker entity identifier";
    UNSUPPORTED_SETUP_TYPE = 21/1, "path setup type not supported";
    MISMATCHED_SETUP_TYPE = 21/2, "mismatched path setup type";
    NAME_IN_USE = 23/1, "symbolic name in use";
    UNEXPECTED_SPEAKER_ID = 23/2, "speaker identity on an LSP that is not PCE-initiated";
    UNACCEPTABLE_INITIATION = 24/1, "unacceptable instantiation parameters";
    INITIATION_FAILED = 24/2, "internal error during instantiation";
    SIGNALLING_FAILED = 24/3, "signalling error";
    LATE_START_TLS = 25/1, "StartTLS after other PCEP messages";
    START_TLS_EXPECTED = 25/2, "a message other than StartTLS, Open or PCErr came first";
    TLS_REQUIRED = 25/3, "TLS failed, and a connection without it is not possible";
    TLS_UNAVAILABLE = 25/4, "TLS failed, but a connection without it is possible";
    START_TLS_WAIT_EXPIRED = 25/5, "no StartTLS in time";
    UNSUPPORTED_ASSOCIATION = 26/1, "association type not supported";
    ASSOCIATION_FULL = 26/2, "too many LSPs in the association group";
    TOO_MANY_ASSOCIATIONS = 26/3, "too many association groups";
    UNKNOWN_ASSOCIATION = 26/4, "association unknown";
    CONFIGURED_ASSOCIATION_MISMATCH = 26/5, "mismatch with the operator's association";
    ASSOCIATION_MISMATCH = 26/6, "association information mismatch";
    CANNOT_JOIN_ASSOCIATION = 26/7, "cannot join the association group";
    ASSOCIATION_ID_OUT_OF_RANGE = 26/8, "association ID not in range";
    PROTECTION_ENDS_MISMATCH = 26/9, "tunnel ID or end points differ within the protection group";
    PROTECTION_ROLE_TAKEN = 26/10, "the protection group has its working or protecting LSP already";
    UNSUPPORTED_PROTECTION = 26/11, "protection type not supported";
    BIDIRECTIONAL_GROUP_MISMATCH = 26/14, "bidirectional association group mismatch";
    BIDIRECTIONAL_TUNNEL_MISMATCH = 26/15, "tunnel mismatch in the bidirectional group";
    BIDIRECTIONAL_SETUP_TYPE = 26/16, "path setup type not supported in a bidirectional group";
    DIRECTION_MISMATCH = 26/17, "bidirectional LSP direction mismatch";
    CO_ROUTED_MISMATCH = 26/18, "bidirectional LSP co-routed mismatch";
    BIDIRECTIONAL_ENDS_MISMATCH = 26/19, "end point mismatch in the bidirectional group";
    SR_POLICY_MISMATCH = 26/20, "SR policy identifiers mismatch";
    CANDIDATE_PATH_MISMATCH = 26/21, "SR policy candidate path identifier mismatch";
    RWA_MEMORY = 27/1, "too little memory for wavelength assignment";
    RWA_UNSUPPORTED = 27/2, "wavelength assignment not supported";
    RWA_SYNTAX = 27/3, "wavelength assignment is wrongly encoded";
    UNACCEPTABLE_REQUEST = 29/1, "unacceptable request";
    UNSUPPORTED_BANDWIDTH_VALUE = 29/2, "generalized bandwidth value not supported";
    LABEL_SET_NOT_MET = 29/3, "the label set constraint could not be met";
    LABEL_NOT_MET = 29/4, "the label constraint could not be met";
    INVALID_BINDING = 32/1, "invalid binding SID";
    BINDING_UNAVAILABLE = 32/2, "cannot allocate the given binding value";
    BINDINGS_EXHAUSTED = 32/3, "cannot allocate a new binding label or SID";
    BINDING_NOT_REMOVED = 32/4, "cannot remove the binding value";
    INCONSISTENT_BINDINGS = 32/5, "inconsistent binding types";
}

impl ErrorCode {
    /// The error in words, or else its type.
    pub fn meaning(self) -> &'static str {
        self.text().unwrap_or(self.kind_text())
    }

    fn kind_text(self) -> &'static str {
        match self.0 {
            1 => "session establishment failure",
            2 => "capability not supported",
            3 => "unknown object",
            4 => "object not supported",
            5 => "policy violation",
            6 => "mandatory object missing",
            7 => "synchronised request missing",
            8 => "unknown request reference",
            9 => "attempt to establish a second session",
            10 => "invalid object",
            11 => "unrecognised EXRS subobject",
            19 => "invalid operation",
            20 => "state synchronisation error",
            21 => "invalid path setup type",
            23 => "bad parameter value",
            24 => "LSP instantiation error",
            25 => "StartTLS failure",
            26 => "association error",
            27 => "wavelength assignment error",
            29 => "path computation failure",
            32 => "binding label or SID failure",
            _ => "unknown error",
        }
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PCErr {}/{} ({})", self.0, self.1, self.meaning())
    }
}

impl std::error::Error for ErrorCode {}
