//! How many typical reports one core reads in a second, beside a plain walk over their headers.

use std::{hint::black_box, net::IpAddr, time::Instant};

use pcep_codec::{
    Hop, LspIdentifiers, Message, MessageType, Nai, SetupType, Sid, SrHop, Subobject, Tlv,
    object::{Bandwidth, Ero, Lsp, Lspa, Metric, MetricType, Object, Rro, Srp},
};

const MESSAGES: u32 = 100_000;
const ROUNDS: usize = 21;

fn report(number: u32, setup: SetupType) -> Message {
    let ip = |host: u32| IpAddr::from((0x0a00_0000 + host).to_be_bytes());
    let hop = |position: u32| match setup {
        SetupType::SR => Hop::Sr(SrHop {
            sid: Some(Sid::Label(16_000 + position)),
            nai: Some(Nai::Node(ip(position))),
        }),
        _ => Hop::address(ip(number + position)),
    };
    let route: Vec<_> = (0..3 + number % 4).map(hop).map(Subobject::strict).collect();
    let identifiers = LspIdentifiers {
        sender: ip(1),
        lsp_id: 2,
        tunnel_id: number as u16,
        extended_tunnel_id: ip(1),
        endpoint: ip(number),
    };
    let name = Tlv::SymbolicName(format!("tunnel-to-pe{number}").into());
    let tlvs = vec![Tlv::LspIdentifiers(identifiers), name];
    let mut objects = vec![
        Object::optional(Srp::new(0, setup)),
        Object::optional(Lsp { plsp_id: number + 1, flags: Lsp::DELEGATE | Lsp::SYNC, tlvs }),
        Object::optional(Ero(route.clone())),
    ];
    objects.extend((setup == SetupType::RSVP).then(|| Object::optional(Rro(route))));
    objects.extend([
        Object::optional(Lspa::default()),
        Object::optional(Bandwidth { existing: false, bytes_per_second: 1.25e6 }),
        Object::optional(Metric { flags: 0, kind: MetricType::TE, value: 30.0 }),
    ]);
    Message::new(MessageType::REPORT, objects)
}

/// The median rate at which `read` gets through the messages of a stream.
fn rate(stream: &[u8], read: impl Fn(&[u8]) -> usize) -> f64 {
    let mut seconds = [0.0; ROUNDS].map(|_| {
        let (start, mut rest, mut count) = (Instant::now(), stream, 0);
        while let Ok(Some(length)) = Message::length(rest) {
            count += read(black_box(&rest[..length]));
            rest = &rest[length..];
        }
        assert!(count >= MESSAGES as usize);
        start.elapsed().as_secs_f64()
    });
    seconds.sort_by(f64::total_cmp);
    f64::from(MESSAGES) / seconds[ROUNDS / 2]
}

fn main() -> Result<(), pcep_codec::EncodeError> {
    println!(
        "| Reports | Bytes each | Decoded, million/s | Header walk, million/s |\n|---|---|---|---|"
    );
    for setup in [SetupType::SR, SetupType::RSVP] {
        let mut stream = Vec::new();
        (0..MESSAGES).try_for_each(|number| report(number, setup).encode(&mut stream))?;
        let decoded = rate(&stream, |bytes| {
            Message::decode(bytes)
                .map_or(0, |message| message.reports().flatten().map(black_box).count())
        });
        let walked = rate(&stream, |bytes| {
            let next = |&at: &usize| Some(at + usize::from(*bytes.get(at + 3)?));
            std::iter::successors(Some(4), next).count()
        });
        let size = stream.len() / MESSAGES as usize;
        println!("| {setup} | {size} | {:.1} | {:.0} |", decoded / 1e6, walked / 1e6);
    }
    Ok(())
}
