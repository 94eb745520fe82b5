//! The state machine, as scenarios on a virtual clock.
#![allow(clippy::unwrap_used)]

use std::time::{Duration, Instant};

use pcep_codec::{
    ErrorCode, Message, MessageType, SetupType, Tlv,
    object::{CloseReason, Object, Open, Rp},
    session::{Cause, Config, Event, Session, State},
};

fn open(keepalive: u8, dead_timer: u8) -> Open {
    Open { version: 1, keepalive, dead_timer, session_id: 0, tlvs: Vec::new() }
}

fn open_message(open: Open) -> Message {
    Message::new(MessageType::OPEN, [Object::optional(open)])
}

fn keepalive() -> Message {
    Message::new(MessageType::KEEPALIVE, [])
}

struct End {
    session: Session,
    now: Instant,
    events: Vec<Event>,
}

impl End {
    fn with(config: Config) -> Self {
        let now = Instant::now();
        Self { session: Session::new(config, now), now, events: Vec::new() }
    }

    fn new() -> Self {
        let mut end = Self::with(Config::new(open(30, 120)));
        assert_eq!(end.sent(), [open_message(open(30, 120))], "the Open goes out unprompted");
        end
    }

    fn up(peer: Open) -> Self {
        let mut end = Self::new();
        assert_eq!(end.hear(&open_message(peer)), [keepalive()]);
        end.hear(&keepalive());
        assert_eq!(end.events.last(), Some(&Event::Up));
        end
    }

    fn sent(&mut self) -> Vec<Message> {
        self.events.extend(std::iter::from_fn(|| self.session.poll(self.now)));
        let mut messages = Vec::new();
        while let Some(length) = Message::length(self.session.output()).unwrap() {
            messages.push(Message::decode(&self.session.output()[..length]).unwrap());
            self.session.advance(length);
        }
        messages
    }

    fn hear(&mut self, message: &Message) -> Vec<Message> {
        let mut bytes = Vec::new();
        message.encode(&mut bytes).unwrap();
        self.session.receive(&bytes);
        self.sent()
    }

    /// Jumps to the next deadline; returns the seconds that passed and what was sent.
    fn wait(&mut self) -> (u64, Vec<Message>) {
        let before = std::mem::replace(&mut self.now, self.session.deadline().unwrap());
        ((self.now - before).as_secs(), self.sent())
    }

    fn cause(&self) -> Cause {
        match self.events.last() {
            Some(Event::Closed(cause)) => *cause,
            other => panic!("still open: {other:?}"),
        }
    }
}

fn error(code: ErrorCode) -> Vec<Message> {
    vec![Message::error(code, None)]
}

#[test]
fn open_wait_and_keep_wait_expire_after_a_minute() {
    let mut end = End::new();
    assert_eq!(end.wait(), (60, error(ErrorCode(1, 2))));
    let mut end = End::new();
    end.hear(&open_message(open(30, 120)));
    assert_eq!(end.session.state(), State::KeepWait);
    assert_eq!(end.wait(), (60, error(ErrorCode(1, 7))));
    assert_eq!(end.session.deadline(), None);
}

#[test]
fn a_bad_first_message_is_refused() {
    let two = Message::new(MessageType::OPEN, [open(1, 4), open(1, 4)].map(Object::optional));
    let with = |tlv| open_message(Open { tlvs: vec![tlv], ..open(30, 120) });
    for (message, code) in [
        (keepalive(), ErrorCode(1, 1)),
        (Message::new(MessageType::OPEN, []), ErrorCode(1, 1)),
        (two, ErrorCode(1, 1)),
        (open_message(Open { version: 2, ..open(30, 120) }), ErrorCode(1, 8)),
        (with(Tlv::SetupTypeCapability(vec![], vec![])), ErrorCode(10, 11)),
        (with(Tlv::SetupTypeCapability(vec![SetupType(9)], vec![])), ErrorCode(21, 2)),
    ] {
        let mut end = End::new();
        assert_eq!(end.hear(&message), error(code));
        assert_eq!(end.cause(), Cause::Refused(code));
    }
}

#[test]
fn two_ends_negotiate_their_timers() {
    let mut strict = Config::new(open(30, 120));
    strict.min_keepalive = 10;
    let (mut a, mut b) = (End::with(strict), End::with(Config::new(open(1, 4))));
    let mut to_a = b.sent();
    let mut to_b = a.sent();
    while !(to_a.is_empty() && to_b.is_empty()) {
        to_b.extend(to_a.drain(..).flat_map(|message| a.hear(&message)));
        to_a.extend(to_b.drain(..).flat_map(|message| b.hear(&message)));
    }
    assert_eq!([a.session.state(), b.session.state()], [State::Up; 2]);
    assert_eq!(a.session.peer(), Some(&open(10, 40)));
    assert_eq!(b.wait(), (10, vec![keepalive()]));
}

#[test]
fn negotiation_has_one_round() {
    let mut end = End::new();
    let mut proposal = Message::error(ErrorCode(1, 4), None);
    proposal.objects.push(Object::optional(open(30, 120)));
    assert_eq!(end.hear(&open_message(open(30, 5))), [proposal.clone()]);
    assert_eq!(end.hear(&open_message(open(30, 5))), error(ErrorCode(1, 5)));

    let mut end = End::new();
    assert_eq!(end.hear(&proposal), [open_message(open(30, 120))]);
    assert_eq!(end.hear(&proposal), error(ErrorCode(1, 6)));

    let mut end = End::new();
    assert_eq!(end.hear(&Message::error(ErrorCode(1, 3), None)), []);
    assert_eq!(end.cause(), Cause::PeerRefused(ErrorCode(1, 3)));
}

#[test]
fn a_second_session_is_refused_before_it_is_acknowledged() {
    let mut end = End::new();
    let mut bytes = Vec::new();
    open_message(open(30, 120)).encode(&mut bytes).unwrap();
    end.session.receive(&bytes);
    assert!(matches!(end.session.poll(end.now), Some(Event::Opening(_))));
    end.session.refuse(ErrorCode::SECOND_SESSION, end.now);
    assert_eq!(end.sent(), error(ErrorCode(9, 1)));
}

#[test]
fn keepalives_go_out_until_the_peers_dead_timer_ends() {
    let mut end = End::up(open(20, 80));
    assert_eq!(end.wait(), (30, vec![keepalive()]));
    // A trickle that never makes a message does not count as life.
    end.session.receive(&[0x20, 3, 0xff]);
    assert_eq!(end.wait(), (30, vec![keepalive()]));
    assert_eq!(end.wait(), (20, vec![Message::close(CloseReason(2))]));
}

#[test]
fn a_peer_without_keepalives_is_never_declared_dead() {
    let mut end = End::up(open(0, 4));
    for _ in 0..20 {
        assert_eq!(end.wait(), (30, vec![keepalive()]));
    }
}

#[test]
fn five_unknown_messages_in_a_minute_close_the_session() {
    let mut end = End::up(open(0, 0));
    let unknown = Message::new(MessageType(200), []);
    for _ in 0..2 {
        end.now += Duration::from_secs(60);
        for _ in 0..4 {
            assert_eq!(end.hear(&unknown), error(ErrorCode(2, 0)));
        }
    }
    assert_eq!(end.hear(&unknown).last(), Some(&Message::close(CloseReason(5))));
}

#[test]
fn five_unknown_requests_in_a_minute_close_the_session() {
    let mut end = End::up(open(30, 120));
    for id in 0..5 {
        end.session.unknown_request(&Rp::new(id, SetupType::RSVP), end.now);
    }
    assert_eq!(end.sent().len(), 6);
    assert_eq!(end.cause(), Cause::Closed(CloseReason(4)));
}

#[test]
fn broken_framing_closes_the_session() {
    let zero_length_object = [0x20, 3, 0, 8, 2, 0x10, 0, 0];
    for bytes in [&[0x20, 3, 0, 3][..], &[0x40, 2, 0, 4], &zero_length_object] {
        let mut end = End::up(open(30, 120));
        end.session.receive(bytes);
        assert_eq!(end.sent(), [Message::close(CloseReason(3))]);
    }
}

#[test]
fn nothing_is_sent_after_the_peers_close() {
    let mut end = End::up(open(30, 120));
    end.hear(&Message::close(CloseReason(1)));
    end.session.send(&keepalive(), end.now).unwrap();
    assert_eq!(end.sent(), []);
    assert_eq!(end.cause(), Cause::PeerClosed(CloseReason(1)));
}

#[test]
fn messages_arrive_whole_however_they_are_split() {
    let mut end = End::up(open(30, 120));
    let request =
        Message::new(MessageType::REQUEST, [Object::mandatory(Rp::new(1, SetupType::SR))]);
    let mut bytes = Vec::new();
    (0..3).for_each(|_| request.encode(&mut bytes).unwrap());
    for size in 1..bytes.len() {
        end.events.clear();
        for chunk in bytes.chunks(size) {
            end.session.receive(chunk);
            end.sent();
        }
        assert_eq!(end.events, vec![Event::Message(request.clone()); 3]);
    }
}
