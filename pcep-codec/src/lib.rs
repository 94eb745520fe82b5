//! The Path Computation Element Protocol, without IO.
//!
//! It covers RFC 5440, stateful PCE (RFC 8231), PCE-initiated LSPs (RFC 8281), setup types
//! (RFC 8408), segment routing (RFC 8664, 9603, 9604, 9862), constraints (RFC 5521, 5541, 8233),
//! associations (RFC 8697, 8745, 8800, 9059), synchronisation (RFC 8232), StartTLS (RFC 8253),
//! inter-layer paths (RFC 8282), GMPLS (RFC 8779, 9504), wavelengths (RFC 8780, 6205) and paths
//! across domains (RFC 5441, 5520), in three layers:
//!
//! - A [`Message`] is a flat list of [`object::Object`]s. What is not understood keeps its bytes,
//!   so a message survives a round trip. A later release may give a type to what is opaque today.
//! - [`grammar`] groups the objects into requests, reports and so on, each valid or not by itself.
//! - [`session::Session`] is the state machine. It takes bytes and the time, and gives events,
//!   bytes and a deadline.
//!
//! ```
//! use pcep_codec::{Message, MessageType};
//!
//! let end_of_sync = [0x20, 10, 0, 12, 32, 0x10, 0, 8, 0, 0, 0, 0];
//! let message = Message::decode(&end_of_sync)?;
//! assert_eq!(message.kind, MessageType::REPORT);
//! assert!(message.reports().all(|report| report.is_ok_and(|report| report.ends_sync())));
//! # Ok::<(), pcep_codec::DecodeError>(())
//! ```

mod binding;
mod capabilities;
mod dialect;
mod error_code;
pub mod gmpls;
pub mod grammar;
mod message;
pub mod object;
pub mod session;
mod subobject;
mod tlv;
mod wire;

pub use binding::{Binding, BindingType, BindingValue};
pub use capabilities::Capabilities;
pub use dialect::{Dialect, SrPolicy, UnknownDialect};
pub use error_code::ErrorCode;
pub use message::{DecodeError, EncodeError, Message, MessageType};
pub use subobject::{Hop, Nai, Sid, SrHop, Srv6Hop, Subobject};
pub use tlv::{LspIdentifiers, SetupType, SrCapability, Srv6Capability, Tlv};
