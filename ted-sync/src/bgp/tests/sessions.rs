//! Opening, keeping and losing sessions.

use super::*;
use crate::bgp::message::Open;

#[test]
fn a_four_byte_as_goes_in_the_capability() {
    let mut bench = Bench::new(Config { asn: 4_200_000_000, ..config(4_200_000_001, true) });
    bench.connect(Side::Theirs);
    let Action::Send(_, open) = &bench.actions[0] else { panic!("{:?}", bench.actions) };
    assert_eq!(open[20..22], 23_456u16.to_be_bytes());
    assert_eq!(Open::decode(&open[19..]).unwrap().asn, 4_200_000_000);
    bench.receive(&greeting(4_200_000_001, 90, 9));
    assert_eq!(bench.feed().state, "established");
}

#[test]
fn a_bad_opening_gets_its_notification() {
    let edited = |at: usize, byte| {
        let mut bytes = greeting(65001, 90, 9);
        bytes[at] = byte;
        bytes
    };
    for (bytes, code, subcode, text) in [
        (greeting(65002, 90, 9), 2, 2, "in AS 65002, not 65001"),
        (greeting(65001, 90, 5), 2, 3, "192.0.2.5"),
        (greeting(65001, 2, 9), 2, 6, "hold time"),
        (edited(36, 1), 2, 7, "link-state address family"),
        (edited(19, 3), 2, 1, "version"),
        (edited(0, 0), 1, 1, "not a BGP message"),
        (edited(17, 18), 1, 2, "length"),
        (edited(18, 9), 1, 3, "header"),
        (router(1), 5, 1, "unexpected"),
    ] {
        let mut bench = Bench::new(config(65001, true));
        bench.connect(Side::Theirs);
        bench.receive(&bytes);
        assert_eq!(bench.notification(), Some((Side::Theirs, code, subcode)));
        assert!(bench.error().contains(text), "{}", bench.error());
    }
}

#[test]
fn silence_for_the_hold_time_ends_the_session_and_leaves_it_stale() {
    let mut bench = Bench::after(&[router(1)]);
    bench.wait(29);
    let keepalive = || Action::Send(Side::Theirs, message(4, &[]));
    assert_eq!(bench.actions, [keepalive(), keepalive()]);
    bench.wait(1);
    assert_eq!(bench.notification(), Some((Side::Theirs, 4, 0)));
    assert!(bench.rig.node("r1").provenance.stale);
}

#[test]
fn a_hold_time_of_zero_has_no_timers() {
    let mut bench = Bench::new(config(65001, true));
    bench.connect(Side::Theirs);
    bench.receive(&greeting(65001, 0, 9));
    assert_eq!((bench.feed().up, bench.peer.deadline()), (true, None));
}

#[test]
fn end_of_rib_or_a_pause_ends_the_first_routes() {
    assert!(Bench::after(&[router(1), withdraw(&[])]).feed().synchronised);
    let mut bench = Bench::established();
    bench.wait(10);
    for n in 1..4 {
        bench.receive(&router(n));
        bench.wait(2);
        assert!(!bench.feed().synchronised);
    }
    bench.wait(1);
    assert!(bench.feed().synchronised);
}

#[test]
fn retries_back_off_to_a_limit() {
    let mut bench = Bench::new(config(65001, false));
    for limit in [1, 2, 4, 8, 16, 32, 60, 60] {
        assert_eq!(std::mem::take(&mut bench.actions), [Action::Connect]);
        bench.peer.handle_lost(Side::Ours, "refused".into(), bench.rig.now);
        let wait = (bench.peer.deadline().unwrap() - bench.rig.now).as_secs_f64();
        assert!((0.75..=1.0).contains(&(wait / limit as f64)), "{wait} for {limit}");
        bench.wait(limit);
    }
}

#[test]
fn a_collision_keeps_the_connection_of_the_higher_identifier() {
    for (id, winner, loser) in [(9, Side::Theirs, Side::Ours), (1, Side::Ours, Side::Theirs)] {
        for order in [[winner, loser], [loser, winner]] {
            let mut bench = Bench::new(config(65001, false));
            order.into_iter().for_each(|side| bench.connect(side));
            order.into_iter().for_each(|side| bench.receive_on(side, &greeting(65001, 90, id)));
            assert_eq!(bench.notification(), Some((loser, 6, 7)));
            assert_eq!((bench.feed().state, bench.feed().last_error), ("established", None));
            assert!(!bench.peer.wants_connection());
        }
    }
}

#[test]
fn a_shutdown_message_reaches_the_operator() {
    let bench = Bench::after(&[message(3, b"\x06\x02\x07upgrade")]);
    assert_eq!(bench.error(), "received: administrative shutdown (6/2): \"upgrade\"");
}

#[test]
fn messages_may_arrive_a_byte_at_a_time() {
    let mut bench = Bench::established();
    [router(1), router(2), link(1, 2, 0)].concat().chunks(1).for_each(|byte| bench.receive(byte));
    assert_eq!(bench.rig.ids(), ["r1-r2"]);
}

#[test]
fn settings_that_cannot_work_name_their_key() {
    let error = |config: Config| config.check().unwrap_err().to_string();
    assert!(error(config(1, true)).starts_with("bgp_ls.neighbor[0].passive"));
    let hasty = Config { hold_time: Duration::from_secs(1), ..config(1, false) };
    assert!(error(hasty).starts_with("bgp_ls.hold_time"));
}
