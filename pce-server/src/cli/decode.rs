//! `pce decode`: hex, raw bytes or a capture, as readable PCEP.

use std::{
    collections::{BTreeMap, BTreeSet},
    ffi::OsString,
    fs::File,
    io::{self, Read},
    net::SocketAddr,
    path::Path,
    time::SystemTime,
};

use anyhow::{Context, Result, ensure};
use humantime_serde::re::humantime::format_rfc3339_seconds;
use pcep_codec::MessageType;
use serde::Serialize;
use ted_sync::Payload;

use super::{note, output};
use crate::{
    config::PCEP_PORT,
    pcep::{Readable, Splitter},
};

const MAX_SIZE: u64 = 1 << 30;
const START_TLS: [u8; 4] = [0x20, MessageType::START_TLS.0, 0, 4];

#[derive(clap::Args)]
pub(super) struct Args {
    /// Hex digits, or a file of hex, raw messages, pcap or pcapng [default: stdin]
    #[arg(value_name = "HEX|FILE")]
    input: Vec<OsString>,
    /// PCEP's port in a capture. A stream that starts as PCEP does is read on any port
    #[arg(long, default_value_t = PCEP_PORT)]
    port: u16,
}

/// Where a message lies in a capture.
#[derive(Serialize)]
struct Origin {
    packet: usize,
    time: String,
    source: SocketAddr,
    destination: SocketAddr,
}

#[derive(Serialize)]
struct Row {
    #[serde(flatten)]
    origin: Option<Origin>,
    #[serde(flatten)]
    message: Readable,
}

/// Prints messages as they are found, so that a long capture needs little memory.
struct Printer {
    json: bool,
    count: usize,
    malformed: usize,
}

impl Printer {
    fn print(&mut self, bytes: &[u8], payload: Option<&Payload>) -> Result<()> {
        let origin = payload.map(|&Payload { packet, time, source, destination, .. }| {
            let time = format_rfc3339_seconds(SystemTime::UNIX_EPOCH + time).to_string();
            Origin { packet, time, source, destination }
        });
        let row = Row { origin, message: Readable::new(bytes) };
        self.count += 1;
        self.malformed += usize::from(row.message.error.is_some());
        match (&row.origin, &row.message) {
            _ if self.json => {
                let before = if self.count == 1 { "{\"messages\": [" } else { "," };
                output::bytes(format!("{before}\n{}", serde_json::to_string(&row)?).as_bytes())
            }
            (None, message) => output::line(message),
            (Some(Origin { packet, time, source, destination }), message) => {
                output::line(format_args!("#{packet} {time} {source} > {destination} {message}"))
            }
        }
    }

    /// Prints the messages that some bytes complete. Returns whether TLS has begun.
    fn feed(
        &mut self,
        splitter: &mut Splitter,
        bytes: &[u8],
        at: Option<&Payload>,
    ) -> Result<bool> {
        let (mut printed, mut encrypted) = (Ok(()), false);
        splitter.feed(bytes, |message| {
            // After a StartTLS, only a handshake record is not PCEP.
            if printed.is_ok() && !(encrypted && message.starts_with(&[22, 3])) {
                printed = self.print(message, at);
                encrypted = message == START_TLS;
            }
        });
        printed.map(|()| encrypted)
    }

    /// Prints a message that will never be complete.
    fn flush(&mut self, splitter: &mut Splitter, at: Option<&Payload>) -> Result<()> {
        let partial = std::mem::take(&mut splitter.partial);
        if partial.is_empty() { Ok(()) } else { self.print(&partial, at) }
    }

    fn capture(&mut self, payloads: &[Payload]) -> Result<()> {
        // Each stream's state and its last payload, or `None` once it is encrypted.
        let mut streams = BTreeMap::new();
        // Those in which it is not known where the next message starts.
        let mut lost = BTreeSet::new();
        for payload in payloads {
            let Payload { source, destination, packet, .. } = payload;
            if payload.after_gap
                || !streams.contains_key(&payload.stream) && !payload.bytes.starts_with(&[0x20])
            {
                lost.insert(payload.stream);
            }
            let stream =
                streams.entry(payload.stream).or_insert(Some((Splitter::default(), payload)));
            let Some((splitter, last)) = stream else { continue };
            if payload.after_gap {
                note(format_args!(
                    "note: {source} > {destination} lacks bytes before packet {packet}"
                ));
                self.flush(splitter, Some(last))?;
            }
            *last = payload;
            let mut bytes = &payload.bytes[..];
            if lost.contains(&payload.stream) {
                let start = (0..bytes.len()).find(|&at| begins_message(&bytes[at..]));
                if start.is_some() {
                    lost.remove(&payload.stream);
                }
                let skipped = start.unwrap_or(bytes.len());
                if skipped > 0 {
                    note(format_args!(
                        "note: packet {packet} has {skipped} bytes that start no message"
                    ));
                }
                bytes = &bytes[skipped..];
            }
            if self.feed(splitter, bytes, Some(payload))? {
                note(format_args!("note: the rest of {source} > {destination} is encrypted"));
                *stream = None;
            }
        }
        let mut rest = streams.into_values().flatten();
        rest.try_for_each(|(mut splitter, last)| self.flush(&mut splitter, Some(last)))
    }
}

fn begins_pcep(payload: &[u8]) -> bool {
    matches!(payload, [0x20, 1, _, _, 1, 0x10..=0x13, ..]) || payload == START_TLS
}

/// Whether some bytes look like a header, and like the objects or the header after it.
fn begins_message(bytes: &[u8]) -> bool {
    let length =
        |at: usize| Some(usize::from(u16::from_be_bytes(*bytes.get(at + 2..)?.first_chunk()?)));
    let (&[0x20, 1..=13, ..], Some(end @ 4..)) = (bytes, length(0)) else { return false };
    let mut at = 4;
    while at < end {
        match length(at) {
            Some(size @ 4..) if size % 4 == 0 => at += size,
            Some(_) => return false,
            None => return true,
        }
    }
    at == end && (end > 4 || bytes.get(end).is_none_or(|&next| next == 0x20 || next == 22))
}

fn read_all(source: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(MAX_SIZE + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_SIZE, "larger than {} GiB", MAX_SIZE >> 30);
    Ok(bytes)
}

/// Reads hex, leaving out the offsets and the text column of `xxd` and `tcpdump -X`.
fn from_hex(text: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    for (index, line) in text.lines().enumerate() {
        let dumped = line.split_once(": ").filter(|(offset, _)| {
            let digits = offset.trim_start().trim_start_matches("0x");
            digits.len() >= 4 && digits.chars().all(|c| c.is_ascii_hexdigit())
        });
        let digits = dumped.and_then(|(_, rest)| rest.trim_start().split("  ").next());
        let read = crate::hex::decode(digits.unwrap_or(line));
        bytes.extend(read.with_context(|| format!("line {}", index + 1))?);
    }
    Ok(bytes)
}

impl Args {
    fn read(&self) -> Result<Vec<u8>> {
        match &self.input[..] {
            [] => read_all(io::stdin().lock()),
            [dash] if dash == "-" => read_all(io::stdin().lock()),
            [file] if Path::new(file).exists() => {
                let read = File::open(file).map_err(Into::into).and_then(read_all);
                read.with_context(|| file.display().to_string())
            }
            words => from_hex(&words.join(" ".as_ref()).to_string_lossy())
                .context("the input is neither a file nor hex"),
        }
    }

    pub(super) fn run(self, json: bool) -> Result<()> {
        let input = self.read()?;
        let mut printer = Printer { json, count: 0, malformed: 0 };
        if let Some((payloads, notes)) = ted_sync::tcp_payloads(&input, self.port, begins_pcep) {
            notes.iter().for_each(|text| note(format_args!("note: {text}")));
            ensure!(
                !payloads.is_empty(),
                "the capture has no PCEP on port {} (see --port)",
                self.port
            );
            printer.capture(&payloads)?;
        } else {
            // Every message has a control character in its header, and hex has none.
            let binary =
                input.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace());
            let bytes = match ted_sync::files::decode_text(&input) {
                Ok(text) if !binary || input.starts_with(&[0xff, 0xfe]) => from_hex(&text)?,
                _ => input,
            };
            ensure!(!bytes.is_empty(), "the input is empty");
            let mut splitter = Splitter::default();
            if printer.feed(&mut splitter, &bytes, None)? && !bytes.ends_with(&START_TLS) {
                note("note: the rest is encrypted");
            }
            printer.flush(&mut splitter, None)?;
        }
        if json {
            output::line("\n]}")?;
        }
        let Printer { count, malformed, .. } = printer;
        ensure!(malformed == 0, "malformed messages: {malformed} of {count}");
        Ok(())
    }
}
