//! Bytes as hex digits.

use std::fmt::Write;

use anyhow::{Result, anyhow, ensure};

pub(crate) fn encode(bytes: &[u8]) -> String {
    bytes.iter().fold(String::with_capacity(2 * bytes.len()), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    })
}

/// Reads whole bytes, with any spaces, colons, commas, `0x` or `\x` between them.
pub(crate) fn decode(text: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(text.len() / 2);
    let words = text.split(|c: char| c.is_whitespace() || c == ':' || c == ',');
    for word in words.flat_map(|word| word.split("\\x")) {
        let word = word.strip_prefix("0x").or(word.strip_prefix("0X")).unwrap_or(word);
        let digit = |c: char| c.to_digit(16).ok_or_else(|| anyhow!("{c:?} is not a hex digit"));
        let digits = word.chars().map(digit).collect::<Result<Vec<_>>>()?;
        let (pairs, rest) = digits.as_chunks();
        bytes.extend(pairs.iter().map(|[high, low]| (high << 4 | low) as u8));
        ensure!(rest.is_empty(), "byte {} has only one hex digit", bytes.len() + 1);
    }
    Ok(bytes)
}

/// The SHA-256 of some bytes.
pub(crate) fn sha256(bytes: &[u8]) -> String {
    encode(ring::digest::digest(&ring::digest::SHA256, bytes).as_ref())
}
