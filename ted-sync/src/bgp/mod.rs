//! A BGP speaker that only listens, and only to link state (RFC 9552).
//!
//! ```text
//! speaker ── bytes ──▶ neighbor ──▶ session ──▶ update ──▶ nlri, attribute ──▶ feed events
//! (tokio)              collisions,   one         RFC 7606
//!                      retries       connection
//! ```
//!
//! Only `speaker` does IO or reads the clock.

mod attribute;
mod config;
#[cfg(fuzzing)]
pub mod fuzzing;
mod message;
mod neighbor;
mod nlri;
mod session;
mod speaker;
#[cfg(test)]
mod tests;
mod tlv;
mod update;

pub use config::{Config, ConfigError, Neighbor};
pub use speaker::{BindError, Speaker};

use self::message::{Kind, Open};
use crate::feed::{Batch, Event, FeedId};

fn feed_id(name: &str) -> FeedId {
    FeedId { protocol: "bgp-ls", name: name.into() }
}

/// What a recorded stream of BGP messages from one speaker, called `name`, announces.
/// Give it to [`crate::catalog::replay`]. The recording may start and end in mid-message.
pub fn read_stream(name: &str, bytes: &[u8]) -> Batch {
    let mut context = update::Context::default();
    let (mut events, mut fault, mut rest) = (Vec::new(), None, bytes);
    while !rest.is_empty() {
        let Ok(Some((kind, body, length))) = message::frame(rest) else {
            let next = rest[1..].windows(16).position(|window| window == message::MARKER);
            let skipped = next.map_or(rest.len(), |position| position + 1);
            fault = Some(format!("skipped {skipped} bytes that are not a whole BGP message"));
            rest = &rest[skipped..];
            continue;
        };
        rest = &rest[length..];
        match kind {
            Kind::Open => {
                context.home = [Open::decode(body).ok().map(|open| open.asn), None];
                events.push(Event::Up);
            }
            Kind::Update => match update::decode(body, &context, &mut events) {
                Ok(outcome) => {
                    fault = outcome.fault.or(fault);
                    events.extend(outcome.end_of_rib.then_some(Event::Synchronised));
                }
                Err(error) => fault = Some(format!("skipped an UPDATE: {error}")),
            },
            _ => {}
        }
    }
    // A last session that got no further than its OPEN does not replace the one before.
    if matches!(events.last(), Some(Event::Announce { .. })) {
        events.push(Event::Synchronised);
    }
    events.push(Event::Status { state: "recorded", error: fault });
    Batch { feed: feed_id(name), events }
}
