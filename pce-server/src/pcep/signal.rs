//! What PCEP says of a lightpath's signal: its mode and quality, or the cause of there being none.
//!
//! The TLVs are ours, from the range for experiments; `docs/impairments.md` draws them. They go
//! only to a peer that has shown that it knows them.

use algorithms::{Assignment, Demands, NoPath, Optics, Path, Snapshot};
use pcep_codec::{Message, Tlv, object::Body};

use super::{attributes::decimal, physical};

pub(super) const SIGNAL: u16 = 65524;
pub(super) const CAUSE: u16 = 65525;

/// B, in a SIGNAL-BOUNDS: the lightpath with the best signal is wanted.
pub(super) const BEST: u32 = 4;

/// The causes, which are numbered from 1.
const CAUSES: [&str; 5] = ["no_route", "no_wavelength", "own_quality", "harm", "no_capacity"];

/// The content of a SIGNAL.
pub(crate) struct Signal<'a> {
    /// The position of its path in the reply, and its own among that path's lightpaths.
    pub(crate) path: u8,
    pub(crate) lightpath: u8,
    pub(crate) regenerators: u8,
    /// At its worst receiver.
    pub(crate) gsnr_db: f64,
    pub(crate) margin_db: f64,
    pub(crate) mode: &'a str,
}

impl<'a> Signal<'a> {
    pub(super) fn decode(value: &'a [u8]) -> Option<Self> {
        let (&[path, lightpath, regenerators, _], rest) = value.split_first_chunk()?;
        let (gsnr, rest) = rest.split_first_chunk()?;
        let (margin, mode) = rest.split_first_chunk()?;
        let [gsnr_db, margin_db] = [gsnr, margin].map(|it| decimal(f32::from_be_bytes(*it)));
        let mode = str::from_utf8(mode).ok()?;
        Some(Self { path, lightpath, regenerators, gsnr_db, margin_db, mode })
    }

    pub(crate) fn all(tlvs: &'a [Tlv]) -> impl Iterator<Item = Self> {
        physical::values(tlvs, SIGNAL).filter_map(Self::decode)
    }

    fn encode(&self) -> Tlv {
        let [gsnr, margin] = [self.gsnr_db, self.margin_db]
            .map(|db| (((db * 100.0).round() / 100.0) as f32).to_be_bytes());
        let head = [self.path, self.lightpath, self.regenerators, 0];
        Tlv::Other(SIGNAL, [&head, &gsnr, &margin, self.mode.as_bytes()].concat())
    }
}

/// Whether the TLVs of an RP ask about the signal, or those of an OPEN to be told of it.
pub(super) fn is_wanted(tlvs: &[Tlv]) -> bool {
    let kinds = [physical::BOUNDS, physical::MODE, SIGNAL];
    tlvs.iter().any(|tlv| matches!(tlv, Tlv::Other(kind, _) if kinds.contains(kind)))
}

/// Whether an RP or an LSP object has the flag B.
pub(super) fn wants_best(tlvs: &[Tlv]) -> bool {
    let flags = physical::values(tlvs, physical::BOUNDS).next().and_then(physical::figures);
    flags.is_some_and(|(flags, _)| flags & BEST != 0)
}

/// Takes that flag, which comes before the method of a WA object.
pub(super) fn read_best(tlvs: &[Tlv], optics: &mut Optics) {
    if wants_best(tlvs) {
        optics.assignment = Some(Assignment::BestQuality);
    }
}

/// The TLVs that state what is asked of the signal. With `always`, there is one even if nothing is.
pub(crate) fn write_wishes(optics: &Optics, always: bool) -> Vec<Tlv> {
    let best = optics.assignment == Some(Assignment::BestQuality);
    let mut tlvs = physical::write_demands(optics.demands());
    tlvs.extend(
        (tlvs.is_empty() && (always || best)).then(|| Tlv::Other(physical::BOUNDS, vec![0; 4])),
    );
    if let [Tlv::Other(_, value), ..] = &mut tlvs[..]
        && let Some(flags) = value.get_mut(3).filter(|_| best)
    {
        *flags |= BEST as u8;
    }
    tlvs
}

/// Tells a head end the mode of the lightpath that a PCUpd or a PCInitiate gives it.
pub(super) fn decorate(message: &mut Message, snapshot: &Snapshot, path: &Path) {
    for object in &mut message.objects {
        if let Body::Lsp(lsp) = &mut object.body {
            lsp.tlvs.extend(describe(snapshot, std::slice::from_ref(path)));
        }
    }
}

/// A SIGNAL for each lightpath of some paths that has a mode.
pub(super) fn describe(snapshot: &Snapshot, paths: &[Path]) -> Vec<Tlv> {
    let each = (0..=u8::MAX).zip(paths).flat_map(|(number, path)| {
        (0..=u8::MAX).zip(&path.lightpaths).filter_map(move |(position, lightpath)| {
            let ends = snapshot.quality((path, lightpath), &Demands::default(), paths);
            let signal = Signal {
                path: number,
                lightpath: position,
                regenerators: lightpath.conversions().try_into().unwrap_or(u8::MAX),
                gsnr_db: ends.iter().map(|end| end.gsnr_db).reduce(f64::min)?,
                margin_db: ends.iter().map(|end| end.margin_db).reduce(f64::min)?,
                mode: &lightpath.mode(snapshot.topology())?.name,
            };
            Some(signal.encode())
        })
    });
    each.collect()
}

pub(super) fn write_cause(reason: NoPath) -> Tlv {
    let code = CAUSES.iter().position(|&cause| cause == reason.cause()).map_or(0, |at| at + 1);
    Tlv::Other(CAUSE, (code as u32).to_be_bytes().into())
}

pub(super) fn decode_cause(value: &[u8]) -> Option<&'static str> {
    let code = u32::from_be_bytes(value.try_into().ok()?) as usize;
    Some(code.checked_sub(1).and_then(|at| CAUSES.get(at)).unwrap_or(&"other"))
}

/// The cause that the TLVs of a NO-PATH give.
pub(crate) fn read_cause(tlvs: &[Tlv]) -> Option<&'static str> {
    physical::values(tlvs, CAUSE).find_map(decode_cause)
}
