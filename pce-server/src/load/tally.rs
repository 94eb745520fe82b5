//! What a load counts, and its report.

use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;
use hdrhistogram::Histogram;
use pcep_codec::ErrorCode;
use serde::Serialize;

/// What became of a request.
#[derive(Clone, Copy)]
pub(super) enum Ending {
    Path,
    NoPath,
    /// By a PCErr, or cancelled by a PCNtf.
    Refused,
    Unanswered,
}

pub(super) struct Tally {
    pub(super) sent: u64,
    /// Requests that were due when no router could send them.
    unsent: u64,
    /// The least latency of a request with no answer.
    timeout: Duration,
    /// By [`Ending`].
    endings: [u64; 4],
    /// In nanoseconds from when a request was due: until it ended, and until it was sent.
    latency: Histogram<u64>,
    pub(super) lateness: Histogram<u64>,
    pub(super) last_answer: Option<Instant>,
    updates: u64,
    last_update: Option<SystemTime>,
    errors: u64,
    pub(super) sessions_lost: u64,
    pub(super) last_fault: Option<String>,
    pub(super) bytes_sent: u64,
    pub(super) bytes_received: u64,
}

/// Times in microseconds.
#[derive(Serialize)]
pub(crate) struct Percentiles {
    pub(crate) p50: f64,
    pub(crate) p90: f64,
    pub(crate) p99: f64,
    pub(crate) p999: f64,
    pub(crate) max: f64,
}

/// `docs/load.md` describes the fields.
#[derive(Serialize)]
pub(crate) struct Report {
    pub(crate) routers: usize,
    pub(crate) lsps: usize,
    pub(crate) synchronised_s: f64,
    pub(crate) duration_s: f64,
    pub(crate) requests: u64,
    pub(crate) paths: u64,
    pub(crate) no_paths: u64,
    pub(crate) refused: u64,
    pub(crate) unanswered: u64,
    pub(crate) unsent: u64,
    pub(crate) answers_per_s: f64,
    pub(crate) latency_us: Option<Percentiles>,
    pub(crate) lateness_us: Option<Percentiles>,
    pub(crate) updates: u64,
    pub(crate) last_update_unix_s: Option<f64>,
    pub(crate) errors: u64,
    pub(crate) sessions_lost: u64,
    pub(crate) last_fault: Option<String>,
    pub(crate) bytes_sent: u64,
    pub(crate) bytes_received: u64,
}

impl Percentiles {
    fn of(times: &Histogram<u64>) -> Option<Self> {
        let [p50, p90, p99, p999, max] = [0.5, 0.9, 0.99, 0.999, 1.0]
            .map(|share| (times.value_at_quantile(share) / 100) as f64 / 10.0);
        (!times.is_empty()).then_some(Self { p50, p90, p99, p999, max })
    }
}

impl Tally {
    pub(super) fn new(timeout: Duration) -> Result<Self> {
        // Three digits, of times up to a day.
        let times = || Histogram::new_with_max(86_400 * 1_000_000_000, 3);
        Ok(Self {
            sent: 0,
            unsent: 0,
            timeout,
            endings: [0; 4],
            latency: times()?,
            lateness: times()?,
            last_answer: None,
            updates: 0,
            last_update: None,
            errors: 0,
            sessions_lost: 0,
            last_fault: None,
            bytes_sent: 0,
            bytes_received: 0,
        })
    }

    pub(super) fn waiting(&self) -> u64 {
        self.sent - self.endings.iter().sum::<u64>()
    }

    pub(super) fn end(&mut self, ending: Ending, due: Instant, now: Instant) {
        self.endings[ending as usize] += 1;
        let mut latency = now - due;
        match ending {
            Ending::Unanswered => latency = latency.max(self.timeout),
            _ => self.last_answer = Some(now),
        }
        self.latency.saturating_record(latency.as_nanos() as u64);
    }

    /// Counts requests that were due and not sent. An outage must show in the percentiles too.
    pub(super) fn skip(&mut self, count: u64) {
        self.unsent += count;
        if count > 0 {
            self.latency.saturating_record_n(self.timeout.as_nanos() as u64, count);
        }
    }

    pub(super) fn update(&mut self) {
        (self.updates, self.last_update) = (self.updates + 1, Some(SystemTime::now()));
    }

    pub(super) fn error(&mut self, router: &str, code: ErrorCode) {
        self.errors += 1;
        self.last_fault = Some(format!("{router}: received {code}"));
    }

    pub(super) fn report(
        self,
        (routers, lsps): (usize, usize),
        synchronisation: Duration,
        time: Duration,
    ) -> Report {
        let [paths, no_paths, refused, unanswered] = self.endings;
        let unix = |time: SystemTime| time.duration_since(SystemTime::UNIX_EPOCH).ok();
        Report {
            routers,
            lsps,
            synchronised_s: synchronisation.as_secs_f64(),
            duration_s: time.as_secs_f64(),
            requests: self.sent,
            paths,
            no_paths,
            refused,
            unanswered,
            unsent: self.unsent,
            answers_per_s: (paths + no_paths) as f64 / time.as_secs_f64().max(1e-9),
            latency_us: Percentiles::of(&self.latency),
            lateness_us: Percentiles::of(&self.lateness),
            updates: self.updates,
            last_update_unix_s: self.last_update.and_then(unix).map(|it| it.as_secs_f64()),
            errors: self.errors,
            sessions_lost: self.sessions_lost,
            last_fault: self.last_fault,
            bytes_sent: self.bytes_sent,
            bytes_received: self.bytes_received,
        }
    }
}
