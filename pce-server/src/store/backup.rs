//! A backup: a line with the format's version, a line for each record, and one with their SHA-256.

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::{FORMAT, Image, check_format, lines};
use crate::hex::sha256;

/// The largest that a server takes.
pub(crate) const MAX_SIZE: usize = 4 << 30;

pub(crate) fn write(image: &Image) -> Vec<u8> {
    let mut out = format!("{{\"pce_backup\":{FORMAT}}}\n").into_bytes();
    image.iter().for_each(|(key, value)| lines::write(&mut out, key, Some(value)));
    out.extend(format!("{{\"sha256\":\"{}\"}}\n", sha256(&out)).bytes());
    out
}

/// A copy that has got CRLF line ends is as good as the original.
pub(crate) fn read(bytes: &[u8]) -> Result<Image> {
    #[derive(Deserialize)]
    struct Head {
        pce_backup: u64,
    }
    #[derive(Deserialize)]
    struct Tail {
        sha256: String,
    }
    let is_end = |byte: &u8| *byte == b'\n';
    let start = bytes.iter().position(is_end).map_or(bytes.len(), |at| at + 1);
    let head = serde_json::from_slice::<Head>(&bytes[..start]).ok();
    check_format(head.context("this is not a backup of pce")?.pce_backup)?;
    let end = bytes.trim_ascii_end().iter().rposition(is_end).map_or(start, |at| at + 1);
    let tail = serde_json::from_slice::<Tail>(&bytes[end..]).ok();
    let tail = tail.context("the backup is cut short: its last line is not the checksum")?;
    let is_whole = tail.sha256 == sha256(&bytes[..end])
        || tail.sha256
            == sha256(String::from_utf8_lossy(&bytes[..end]).replace("\r\n", "\n").as_bytes());
    ensure!(is_whole, "the backup is damaged or was edited: its checksum is wrong");
    let mut image = Image::new();
    super::apply(&mut image, lines::read(&bytes[start..end], 2)?);
    Ok(image)
}
