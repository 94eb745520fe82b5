//! The JSON that REST and the command line share.

mod abroad;
mod answer;
mod balance;
mod layers;
mod lsp;
mod measurement;
mod p_cycles;
mod protection;
mod qot;
mod quality;
mod recovery;
pub(crate) mod schema;
mod set;
mod settings;
mod signal;
mod spec;
mod steps;
mod terms;

pub(crate) use self::{
    protection::{FailureJson, microseconds},
    spec::word,
    terms::find_link,
};
pub(crate) use abroad::VerdictJson;
pub(crate) use answer::{AnswerJson, SetAnswerJson};
pub(crate) use balance::{BalanceJson, ShiftJson, percent, plain_path};
pub(crate) use lsp::{LspJson, PathsJson, end_name};
pub(crate) use measurement::MeasurementSpec;
pub(crate) use p_cycles::CycleSpec;
pub(crate) use qot::QotSpec;
pub(crate) use set::SetSpec;
pub(crate) use settings::GroupSpec;
pub(crate) use signal::alarm;
pub(crate) use spec::{Name, Spec};
pub(crate) use steps::programs;
pub(crate) use terms::Diversity;
