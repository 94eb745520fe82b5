//! Starting an engine again from the records of another.

use std::{
    collections::BTreeMap,
    time::{Instant, SystemTime},
};

use engine::{Clock, Duty, Engine};

/// An engine that does not act yet, and has the same network without its adjacencies. Its IDs
/// differ, as it learns the links in the opposite order.
pub(crate) fn successor(engine: &Engine, now: Instant) -> Engine {
    let mut network = engine.topology().to_network();
    network.links.retain(|link| link.carrier.is_none());
    network.links.reverse();
    let mut next = Engine::new(engine.config().clone());
    next.keep_journal();
    next.set_duty(Duty::Waiting, now);
    next.update(next.topology().updates_to(network), now).unwrap();
    next
}

/// Checks that a successor has the same records. If nothing is `signalled`, it has booked the same.
pub(crate) fn check_reload(engine: &Engine, now: Instant, signalled: bool) {
    let clock = Clock { now, wall: SystemTime::now() };
    let (records, mut next) = (engine.records(clock), successor(engine, now));
    next.load(records.iter().map(|(key, value)| (&**key, Some(&**value))), true, clock).unwrap();
    let texts = |records: Vec<(String, Vec<u8>)>| {
        BTreeMap::from_iter(
            records.into_iter().map(|(key, it)| (key, String::from_utf8(it).unwrap())),
        )
    };
    assert_eq!(texts(next.records(clock)), texts(records));
    let ledger = |engine: &Engine| {
        // Virtual links come from the configuration, once an engine acts.
        let is_stored = |link: &ted::Link| {
            link.carrier.as_ref().is_none_or(|it| it.stage != ted::Stage::Virtual)
        };
        let links =
            engine.topology().links().filter(|(_, link)| !signalled && is_stored(link)).map(
                |(id, link)| {
                    let load =
                        |edge| (engine.ledger().booked(edge), engine.ledger().capacity().lit(edge));
                    (link.id.clone(), id.edges().map(load))
                },
            );
        let parts = engine.ledger().parts().filter(|_| !signalled).map(|(_, count)| count);
        (BTreeMap::from_iter(links), parts.sum::<u32>(), engine.adjacencies().len())
    };
    assert_eq!(ledger(&next), ledger(engine));
}
