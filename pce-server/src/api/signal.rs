//! The mode, the spectrum and the quality of a lightpath, as JSON.

use algorithms::{Demands, Lightpath, Path, Quality, Snapshot};
use engine::{Alarm, Degradation};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};
use ted::Bandwidth;

use super::schema;

/// A figure to two places. JSON writes an infinite one as `null`.
fn rounded(value: f64) -> f64 {
    (value * 100.0).round() / 100.0
}

/// From one transmitter to the next receiver.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Segment")]
struct SegmentJson<'a> {
    from: &'a str,
    to: &'a str,
    frequency_hz: f64,
    slot_ghz: f64,
    gsnr_db: f64,
    osnr_db: f64,
    margin_db: f64,
    cd_ps_nm: f64,
    pmd_ps: f64,
    pdl_db: f64,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Signal")]
pub(super) struct SignalJson<'a> {
    mode: &'a str,
    #[schemars(with = "schema::Rate")]
    rate: Bandwidth,
    /// The worst of the segments.
    gsnr_db: f64,
    margin_db: f64,
    regenerator_count: usize,
    regenerators: Vec<&'a str>,
    segments: Vec<SegmentJson<'a>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    incomplete: bool,
}

impl<'a> SignalJson<'a> {
    /// `beside` are the paths of the same answer.
    pub(super) fn new(
        snapshot: &'a Snapshot,
        (path, lightpath): (&Path, &Lightpath),
        beside: &[Path],
    ) -> Option<Self> {
        let topology = snapshot.topology();
        let mode = lightpath.mode(topology)?;
        let signals = snapshot.quality((path, lightpath), &Demands::default(), beside);
        let (graph, name) = (topology.graph(), |node| &*topology.node(node).name);
        let segment = |signal: &Quality| SegmentJson {
            from: name(graph.tail(path.edges[signal.span.start])),
            to: name(graph.head(path.edges[signal.span.end - 1])),
            frequency_hz: signal.frequency_hz,
            slot_ghz: signal.slot_ghz,
            gsnr_db: rounded(signal.gsnr_db),
            osnr_db: rounded(signal.osnr_db),
            margin_db: rounded(signal.margin_db),
            cd_ps_nm: rounded(signal.budget.cd_ps_nm),
            pmd_ps: rounded(signal.budget.pmd_ps),
            pdl_db: rounded(signal.budget.pdl_db),
        };
        let segments: Vec<_> = signals.iter().map(segment).collect();
        Some(Self {
            mode: &mode.name,
            rate: mode.rate,
            gsnr_db: segments.iter().map(|it| it.gsnr_db).reduce(f64::min)?,
            margin_db: segments.iter().map(|it| it.margin_db).reduce(f64::min)?,
            regenerator_count: lightpath.conversions(),
            regenerators: segments.iter().skip(1).map(|it| it.from).collect(),
            incomplete: signals.iter().any(|signal| !signal.complete),
            segments,
        })
    }
}

pub(super) fn degradation(last: Degradation) -> Value {
    let age = std::time::Duration::from_secs(last.since.elapsed().as_secs());
    json!({
        "ongoing": last.ongoing,
        "age": humantime_serde::re::humantime::format_duration(age).to_string(),
        "gsnr_db": rounded(last.gsnr_db),
        "margin_db": rounded(last.margin_db),
    })
}

/// The kind and the data of an alarm's event.
pub(crate) fn alarm(alarm: &Alarm) -> (&'static str, Value) {
    let [gsnr_db, margin_db] = [alarm.gsnr_db, alarm.margin_db].map(rounded);
    let data =
        json!({"lsp": alarm.lsp, "name": alarm.name, "gsnr_db": gsnr_db, "margin_db": margin_db});
    (if alarm.degraded { "lightpath-degraded" } else { "lightpath-restored" }, data)
}
