//! The JSON that REST and the command line share.

mod abroad;
mod answer;
mod balance;
mod constraints;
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
    abroad::VerdictJson,
    answer::{AnswerJson, SetAnswerJson, Spellings, WithSpellings},
    balance::{BalanceJson, ShiftJson, percent, plain_path},
    lsp::{HistoryEntry, LspJson, PathsJson},
    measurement::MeasurementSpec,
    p_cycles::CycleSpec,
    protection::{FailureJson, microseconds},
    qot::QotSpec,
    set::SetSpec,
    settings::GroupSpec,
    signal::alarm,
    spec::Spec,
    steps::programs,
    terms::{Diversity, Name, find_link, is_made, word},
};
