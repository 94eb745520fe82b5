//! The objects of negotiation between PCEs.

use pcep_codec::object::{AskTerms, Negotiation, RouteFacts};

use super::Item;

pub(super) fn header(item: Item, head: &Negotiation) -> Item {
    let names = [
        (Negotiation::HOLD, "hold"),
        (Negotiation::CONNECTION, "connection"),
        (Negotiation::EXACT, "exact"),
        (Negotiation::SIGNALLED, "signalled"),
    ];
    item.word("step", head.step)
        .hex("trace", &head.trace.to_be_bytes())
        .number("serial", head.serial)
        .number("cause", head.cause)
        .number("time_ms", head.milliseconds)
        .words("routes", &head.routes)
        .flags(head.flags, &names)
}

pub(super) fn terms(item: Item, terms: &AskTerms) -> Item {
    item.hex("share", &terms.share.to_be_bytes())
        .number("bps", terms.bits_per_second)
        .number("asks", terms.asks)
        .number("depth", terms.depth)
        .number("diversity", terms.diversity)
        .words("entries", &terms.entries)
}

pub(super) fn facts(item: Item, facts: &RouteFacts) -> Item {
    item.number("route", facts.number)
        .words("entry", facts.entry)
        .number("bps", facts.bits_per_second)
        .words("metrics", facts.metrics)
        .number("sids", facts.sids)
        .words("domains", &facts.domains)
        .words("srlgs", &facts.srlgs)
        .words("marks", &facts.marks)
        .flags(facts.failed, &[(true, "failed")])
}
