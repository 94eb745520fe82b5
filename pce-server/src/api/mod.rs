//! The JSON that REST and the command line share.

mod answer;
mod lsp;
mod settings;
mod spec;

pub(crate) use answer::AnswerJson;
pub(crate) use lsp::{LspJson, PathsJson, end_name};
pub(crate) use settings::{Apart, GroupSpec};
pub(crate) use spec::{Name, Spec};
