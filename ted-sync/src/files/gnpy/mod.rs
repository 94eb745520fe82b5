//! The JSON of GNPy, the Telecom Infra Project's planning tool: networks and equipment libraries.

mod amplifiers;
mod elements;
mod equipment;
mod fields;
mod network;
mod roadms;

pub(super) use self::{equipment::read as read_equipment, network::read as read_network};

/// Which of an amplifier's settings counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Control {
    /// Its power if it has one, and otherwise its gain.
    #[default]
    Either,
    Power,
    Gain,
}
