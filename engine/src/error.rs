//! Why the engine did not do what was asked.

use std::sync::Arc;

use algorithms::NoPath;

use crate::{Duty, GroupError, LspId, negotiation::Refusal};

/// Why the engine did not do what was asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Things changed while the answer was computed. Plan the job again.
    #[error("the network changed during the computation")]
    Conflict,
    /// There is no path.
    #[error("no path: {0}")]
    NoPath(NoPath),
    /// There is no path with the protection or the adaptations, because of what is named.
    #[error("no path: {0}: {1}")]
    Unprotected(NoPath, Arc<str>),
    /// Other PCEs have offered nothing that would do.
    #[error("no path: {0}")]
    Negotiation(Refusal),
    /// There is no path, and lower layers have not helped, for the cause that is given.
    #[error("no path: {0}; {1}")]
    Unprovided(NoPath, &'static str),
    /// There is no LSP with the ID.
    #[error("there is no such LSP")]
    UnknownLsp,
    /// There is no plan with the number.
    #[error("there is no such plan")]
    UnknownPlan,
    /// The head end has an LSP of that name.
    #[error("the head end already has an LSP of this name, with ID {0}")]
    NameTaken(LspId),
    /// The head end has a candidate path that the new one could not be told from.
    #[error(
        "LSP {0} already has this colour and endpoint, and the same preference or a router that ignores preferences"
    )]
    ColorTaken(LspId),
    /// Another policy of the head end has the binding SID.
    #[error("LSP {0} already has this binding SID")]
    BindingTaken(LspId),
    /// The LSP cannot be in the group.
    #[error("{0}")]
    Group(GroupError),
    /// Something that was asked for cannot be done for an LSP.
    #[error("{0} is not supported")]
    Impossible(&'static str),
    /// The head end has no session, or has not finished synchronising.
    #[error("the head end {0:?} has no synchronised stateful PCEP session")]
    NoSession(Arc<str>),
    /// The head end has not announced something that is needed.
    #[error("the head end has not announced support for {0}")]
    Incapable(&'static str),
    /// A node must be named to a router, and has no address to name it by.
    #[error("node {0:?} has no router ID or interface address to signal a path with")]
    NoAddress(Arc<str>),
    /// The LSP has a constraint that cannot be honoured.
    #[error("the LSP has a constraint that is not supported: {0}")]
    Unsupported(Arc<str>),
    /// The router controls the LSP.
    #[error("the LSP is not delegated to this PCE")]
    NotDelegated,
    /// The router's configuration holds the LSP.
    #[error("the LSP was not created by this PCE; remove it on its router")]
    NotOurs,
    /// The LSP is being created or removed.
    #[error("the LSP's router has yet to finish another operation on it")]
    Busy,
    /// The LSP is the lightpath of an adjacency that other LSPs use.
    #[error("the lightpath carries {0} LSPs; with force it is removed, and they are rerouted")]
    InUse(usize),
    /// A limit on the number of LSPs or holds is reached.
    #[error("the limit on the number of LSPs is reached")]
    TooMany,
    /// The engine has a duty under which it promises nothing.
    #[error("{}", match .0 {
        Duty::Standby => "this PCE is a standby",
        Duty::Waiting => "this PCE is waiting for its topology, its store or a leader",
        _ => "changes cannot be stored",
    })]
    Unavailable(Duty),
}

impl Error {
    /// Why there is no path, if that is what is wrong.
    pub fn no_path(&self) -> Option<NoPath> {
        match self {
            Self::NoPath(reason) | Self::Unprotected(reason, _) | Self::Unprovided(reason, _) => {
                Some(*reason)
            }
            _ => None,
        }
    }
}
