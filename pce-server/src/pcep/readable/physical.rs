//! The experimental TLVs of the physical layer.

use std::time::SystemTime;

use ted_sync::impairments::{Impairments, Report};

use super::Item;
use crate::pcep::physical::{
    BOUND_NAMES, BOUNDS, CHECK, IMPAIRMENTS, MAX_AGE, MODE, WAIVE, figures,
};
use crate::pcep::signal::{BEST, CAUSE, SIGNAL, Signal, decode_cause};

/// `None` for any other TLV, and for a malformed one.
pub(super) fn tlv(kind: u16, value: &[u8]) -> Option<Item> {
    Some(match kind {
        IMPAIRMENTS => {
            let all = Impairments::decode(value)?;
            let faults = all.faults.iter().map(|why| Item::new("refused").word("cause", why));
            Item::new("IMPAIRMENTS").parts(all.reports.iter().map(reading)).parts(faults)
        }
        BOUNDS => {
            let (flags, bounds) = figures(value)?;
            let item = Item::new("SIGNAL-BOUNDS")
                .flags(flags, &[(CHECK, "check"), (WAIVE, "waive"), (BEST, "best")]);
            bounds.into_iter().fold(item, |item, (kind, value)| {
                let name = usize::from(kind).checked_sub(1).and_then(|at| BOUND_NAMES.get(at));
                item.word(name.unwrap_or(&"unknown"), value)
            })
        }
        MODE => Item::new("TRANSCEIVER-MODE").text("name", value),
        SIGNAL if value.is_empty() => Item::new("SIGNAL"),
        SIGNAL => {
            let signal = Signal::decode(value)?;
            Item::new("SIGNAL")
                .number("path", signal.path)
                .number("lightpath", signal.lightpath)
                .text("mode", signal.mode.as_bytes())
                .word("gsnr_db", signal.gsnr_db)
                .word("margin_db", signal.margin_db)
                .number("regenerators", signal.regenerators)
        }
        CAUSE => Item::new("BLOCKING-CAUSE").word("cause", decode_cause(value)?),
        MAX_AGE => Item::new("MAX-AGE").number("ms", u32::from_be_bytes(value.try_into().ok()?)),
        _ => return None,
    })
}

fn reading(report: &Report) -> Item {
    let reading = report.measurement(SystemTime::UNIX_EPOCH);
    let item = Item::new("reading").word(reading.quantity.name(), reading.value);
    let item = report.fibre.into_iter().fold(item, |item, fibre| item.word("fibre", fibre));
    let item = reading.band_thz.into_iter().fold(item, |item, band| item.words("band_thz", band));
    let item = reading.span.into_iter().fold(item, |item, span| item.number("span", span));
    item.number("age_ms", report.age().as_millis() as u64)
}
