//! Null, keyed-MD5 (RFC 2328, appendix D) and HMAC-SHA (RFC 5709) authentication.

use hmac::{
    KeyInit, Mac, SimpleHmac,
    digest::{Digest, block_api::BlockSizeUser},
};
use serde::Deserialize;
use subtle::ConstantTimeEq;

use super::{
    fault::Fault,
    packet::{self, AuthField, Packet},
};
use crate::Secret;

/// How packets are signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum Algorithm {
    /// Keyed MD5.
    #[serde(rename = "md5")]
    Md5,
    /// HMAC-SHA-1.
    #[serde(rename = "hmac-sha-1")]
    HmacSha1,
    /// HMAC-SHA-256.
    #[serde(rename = "hmac-sha-256")]
    HmacSha256,
    /// HMAC-SHA-384.
    #[serde(rename = "hmac-sha-384")]
    HmacSha384,
    /// HMAC-SHA-512.
    #[serde(rename = "hmac-sha-512")]
    HmacSha512,
}

impl Algorithm {
    pub(super) const ALL: [Self; 5] =
        [Self::Md5, Self::HmacSha1, Self::HmacSha256, Self::HmacSha384, Self::HmacSha512];

    pub(super) fn digest_len(self) -> u8 {
        match self {
            Self::Md5 => 16,
            Self::HmacSha1 => 20,
            Self::HmacSha256 => 32,
            Self::HmacSha384 => 48,
            Self::HmacSha512 => 64,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Md5 => "md5",
            Self::HmacSha1 => "hmac-sha-1",
            Self::HmacSha256 => "hmac-sha-256",
            Self::HmacSha384 => "hmac-sha-384",
            Self::HmacSha512 => "hmac-sha-512",
        }
    }
}

/// A security association.
#[derive(Clone, Debug)]
pub(super) struct Key {
    pub(super) algorithm: Algorithm,
    pub(super) id: u8,
    pub(super) secret: Secret,
}

impl Key {
    fn digest(&self, packet: &[u8]) -> Vec<u8> {
        let secret = &self.secret.0;
        match self.algorithm {
            Algorithm::Md5 => {
                let mut padded = secret.clone();
                padded.resize(16, 0);
                md5::Md5::new().chain_update(packet).chain_update(padded).finalize().to_vec()
            }
            Algorithm::HmacSha1 => hmac::<sha1::Sha1>(secret, packet),
            Algorithm::HmacSha256 => hmac::<sha2::Sha256>(secret, packet),
            Algorithm::HmacSha384 => hmac::<sha2::Sha384>(secret, packet),
            Algorithm::HmacSha512 => hmac::<sha2::Sha512>(secret, packet),
        }
    }
}

/// RFC 5709, section 3.3. Unlike plain HMAC, it hashes any key that is longer than the digest.
fn hmac<H: Digest + BlockSizeUser>(secret: &[u8], packet: &[u8]) -> Vec<u8> {
    const APAD: [u8; 4] = [0x87, 0x8f, 0xe1, 0xf3];
    let length = <H as Digest>::output_size();
    let hashed = H::digest(secret);
    let secret = if secret.len() > length { &hashed[..] } else { secret };
    let mut block = hmac::digest::Key::<SimpleHmac<H>>::default();
    block[..secret.len()].copy_from_slice(secret);
    let mac = SimpleHmac::<H>::new(&block).chain_update(packet);
    mac.chain_update(APAD.repeat(length / 4)).finalize().into_bytes().to_vec()
}

/// Finishes an encoded packet with a digest or, with no key, a checksum.
pub(super) fn seal(mut packet: Vec<u8>, key: Option<&Key>, sequence: u32) -> Vec<u8> {
    if let Some(key) = key {
        packet[14..20].copy_from_slice(&[0, 2, 0, 0, key.id, key.algorithm.digest_len()]);
        packet[20..24].copy_from_slice(&sequence.to_be_bytes());
        packet.extend(key.digest(&packet));
    } else {
        let checksum = packet::checksum(&packet);
        packet[12..14].copy_from_slice(&checksum.to_be_bytes());
    }
    packet
}

/// Checks a packet against the key, and returns its sequence number: zero if there is no key.
pub(super) fn verify(packet: &Packet<'_>, key: Option<&Key>) -> Result<u32, Fault> {
    match (packet.auth, key) {
        (AuthField::Null, None) => Ok(0),
        (AuthField::Cryptographic { key_id, length, sequence }, Some(key))
            if length == key.algorithm.digest_len() =>
        {
            if key_id != key.id {
                return Err(Fault::KeyId { theirs: key_id, ours: key.id });
            }
            let digest = packet.trailer.get(..length.into()).ok_or(Fault::Malformed)?;
            let genuine = bool::from(digest.ct_eq(&key.digest(packet.bytes)));
            if genuine { Ok(sequence) } else { Err(Fault::Digest) }
        }
        (theirs, _) => Err(Fault::Scheme {
            theirs: scheme(theirs),
            ours: key.map_or("none", |key| key.algorithm.name()),
        }),
    }
}

fn scheme(field: AuthField) -> &'static str {
    match field {
        AuthField::Null => "none",
        AuthField::Password => "a plain password (not supported)",
        AuthField::Cryptographic { length, .. } => Algorithm::ALL
            .into_iter()
            .find(|algorithm| algorithm.digest_len() == length)
            .map_or("an unknown algorithm", Algorithm::name),
        AuthField::Unknown => "an unknown type",
    }
}
