//! The frames in a pcap or pcapng file.

use std::time::Duration;

use pcap_parser::{
    Block, Linktype, PcapBlockOwned, PcapNGSlice, parse_pcap_frame, parse_pcap_frame_be,
    parse_pcap_frame_modified, parse_pcap_header, traits::PcapNGPacketBlock,
};

const PCAPNG: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];

#[derive(Clone, Copy, Debug)]
pub(super) struct Frame<'a> {
    pub(super) link_type: Linktype,
    /// Since the Unix epoch, in whole seconds, as the age of an LSA is.
    pub(super) time: Duration,
    pub(super) bytes: &'a [u8],
}

/// The file ends in the middle of a record, or a record makes no sense.
#[derive(Clone, Copy, Debug)]
pub(super) struct Damaged;

/// Whether a file starts as a capture does.
pub(crate) fn detect(file: &[u8]) -> bool {
    let word = |at: usize| file.get(at..at + 4).and_then(|word| word.try_into().ok());
    let is =
        |at, magic: u32| [Some(magic.to_le_bytes()), Some(magic.to_be_bytes())].contains(&word(at));
    // The type of pcapng's first block is also blank lines of text, so its byte order mark decides.
    (file.starts_with(&PCAPNG) && is(8, 0x1a2b_3c4d))
        || [0xa1b2_c3d4, 0xa1b2_3c4d, 0xa1b2_cd34].into_iter().any(|magic| is(0, magic))
}

/// Visits each frame in order, up to any damage.
pub(super) fn each(file: &[u8], visit: impl FnMut(Frame<'_>)) -> Result<(), Damaged> {
    if file.starts_with(&PCAPNG) { pcapng(file, visit) } else { pcap(file, visit) }
}

fn pcap(file: &[u8], mut visit: impl FnMut(Frame<'_>)) -> Result<(), Damaged> {
    let (mut rest, header) = parse_pcap_header(file).map_err(|_| Damaged)?;
    let parse = match (header.is_bigendian(), header.is_modified_format()) {
        (true, _) => parse_pcap_frame_be,
        (false, true) => parse_pcap_frame_modified,
        (false, false) => parse_pcap_frame,
    };
    // The upper bits describe the frame check sequence.
    let link_type = Linktype(header.network.0 & 0xffff);
    while !rest.is_empty() {
        let (after, record) = parse(rest).map_err(|_| Damaged)?;
        let time = Duration::from_secs(record.ts_sec.into());
        visit(Frame { link_type, time, bytes: record.data });
        rest = after;
    }
    Ok(())
}

fn pcapng(file: &[u8], mut visit: impl FnMut(Frame<'_>)) -> Result<(), Damaged> {
    // The link type, ticks per second and offset in seconds of each interface in the section.
    let mut interfaces = Vec::new();
    let mut time = Duration::ZERO;
    for block in PcapNGSlice::from_slice(file).map_err(|_| Damaged)? {
        let PcapBlockOwned::NG(block) = block.map_err(|_| Damaged)? else { continue };
        match block {
            Block::SectionHeader(_) => interfaces.clear(),
            Block::InterfaceDescription(interface) => {
                let ticks = ticks_per_second(interface.if_tsresol).ok_or(Damaged)?;
                interfaces.push((interface.linktype, ticks, interface.if_tsoffset));
            }
            Block::EnhancedPacket(packet) => {
                let interface = interfaces.get(packet.if_id as usize);
                let &(link_type, ticks, offset) = interface.ok_or(Damaged)?;
                let seconds = (u64::from(packet.ts_high) << 32 | u64::from(packet.ts_low)) / ticks;
                time =
                    Duration::from_secs(seconds.saturating_add_signed(offset).min(u32::MAX.into()));
                visit(Frame { link_type, time, bytes: packet.packet_data() });
            }
            Block::SimplePacket(packet) => {
                let &(link_type, ..) = interfaces.first().ok_or(Damaged)?;
                visit(Frame { link_type, time, bytes: packet.packet_data() });
            }
            _ => {}
        }
    }
    Ok(())
}

/// `pcap_parser` has this too, but refuses every binary resolution.
fn ticks_per_second(resolution: u8) -> Option<u64> {
    let base: u64 = if resolution & 0x80 == 0 { 10 } else { 2 };
    base.checked_pow((resolution & 0x7f).into())
}
