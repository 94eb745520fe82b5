//! From bytes to text, for every format that is text.

use std::{borrow::Cow, io::Read, path::Path};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::strict::Error;

/// Reads a file of settings, of at most 64 MiB, in any encoding that a topology may have.
pub fn load_text(path: &Path) -> Result<String, Error> {
    const MAX_SIZE: u64 = 64 << 20;
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_SIZE + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::new("", error))?;
    if bytes.len() as u64 > MAX_SIZE {
        return Err(Error::new("", format_args!("larger than {} MiB", MAX_SIZE >> 20)));
    }
    Ok(decode(&bytes)?.0.into_owned())
}

/// Decodes a file into text with no byte order mark, whose lines end in `\n`. A note comes with
/// it if the encoding is a guess. Clean UTF-8 is not copied.
pub(super) fn decode(bytes: &[u8]) -> Result<(Cow<'_, str>, Option<String>), Error> {
    let mut note = None;
    let mut text = if let Some((encoding, mark)) = Encoding::for_bom(bytes) {
        exactly(encoding, &bytes[mark..])?
    } else if let Some(encoding) = unmarked_utf16(bytes) {
        exactly(encoding, bytes)?
    } else if let Ok(text) = str::from_utf8(bytes) {
        text.into()
    } else if let Some(encoding) = declared(bytes) {
        exactly(encoding, bytes)?
    } else {
        note = Some("the file is not UTF-8, so it was read as Windows-1252".to_owned());
        exactly(WINDOWS_1252, bytes)?
    };
    if let Some((before, _)) = text.split_once('\0') {
        let cause = "there is a NUL, so this is not text in UTF-8, UTF-16 or Windows-1252";
        return Err(Error::new(format!("line {}", before.split('\n').count()), cause));
    }
    // Some editors add a second mark, and DOS ends a file with Ctrl-Z.
    if text.contains('\r') || text.starts_with('\u{feff}') || text.ends_with('\x1a') {
        let bare = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
        text = bare.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    Ok((text, note))
}

fn exactly<'a>(encoding: &'static Encoding, bytes: &'a [u8]) -> Result<Cow<'a, str>, Error> {
    let (text, malformed) = encoding.decode_without_bom_handling(bytes);
    if !malformed {
        return Ok(text);
    }
    let line = text.chars().take_while(|&c| c != '\u{fffd}').filter(|&c| c == '\n').count() + 1;
    let cause = format!("this is not valid {}; save the file again as UTF-8", encoding.name());
    Err(Error::new(format!("line {line}"), cause))
}

/// Every format is largely ASCII, which in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = || bytes.chunks_exact(2).take(512);
    let ascii = |zero: usize| units().filter(|unit| unit[zero] == 0 && unit[1 - zero] != 0).count();
    let (count, encoding) =
        if ascii(1) > ascii(0) { (ascii(1), UTF_16LE) } else { (ascii(0), UTF_16BE) };
    (count * 4 > units().count()).then_some(encoding)
}

/// The legacy encoding that an XML declaration names.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = bytes.strip_prefix(b"<?xml")?;
    let head = String::from_utf8_lossy(&head[..head.len().min(100)]);
    let label = head.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes()).filter(|found| found.output_encoding() != UTF_8)
}
