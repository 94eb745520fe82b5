//! Recorded requests, in CSV as a spreadsheet saves it.

use std::{path::Path, time::Duration};

use csv::{ReaderBuilder, StringRecord, Trim};
use ted::{Bandwidth, NodeId, Topology, UnknownName};
use ted_sync::files::number;

use crate::{
    Error,
    clock::{HORIZON, Time, time},
    require,
};

/// Each column's spellings, its own first. All but the last are required.
const COLUMNS: [&[&str]; 5] = [
    &["time", "times", "arrival", "arrivaltime", "start", "starttime"],
    &["from", "source", "src"],
    &["to", "destination", "dst", "target"],
    &["duration", "durations", "holdingtime", "holding"],
    &["bandwidth", "bandwidthbps", "bw", "rate"],
];
const TIME: usize = 0;
const FROM: usize = 1;
const TO: usize = 2;
const DURATION: usize = 3;
const BANDWIDTH: usize = 4;
/// The headings are sought in this many lines.
const SEARCHED_LINES: usize = 100;

pub(crate) struct Entry {
    pub(crate) at: Time,
    pub(crate) holding: Time,
    pub(crate) ends: [NodeId; 2],
    pub(crate) bandwidth: Option<Bandwidth>,
}

/// Requests in the order of their times. There is at least one.
pub(crate) struct Trace {
    pub(crate) entries: Vec<Entry>,
}

fn rows(text: &str, separator: u8) -> csv::StringRecordsIntoIter<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true).trim(Trim::All);
    builder.from_reader(text.as_bytes()).into_records()
}

fn column(heading: &str) -> Option<usize> {
    let plain = heading.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    COLUMNS.iter().position(|spellings| spellings.contains(&&*plain))
}

/// Where each column is, and how the cells are written.
struct Layout {
    positions: [Option<usize>; 5],
    headings: StringRecord,
    separator: u8,
    mark: Option<char>,
}

impl Layout {
    /// Finds the row of headings, and returns the number of lines and of bytes up to its end too.
    fn find(text: &str) -> Result<(Self, usize, usize), Error> {
        let mut offset = 0;
        for (index, line) in text.split_inclusive('\n').take(SEARCHED_LINES).enumerate() {
            offset += line.len();
            for separator in *b",;\t|" {
                let Some(Ok(headings)) = rows(line, separator).next() else { continue };
                if headings.iter().filter_map(column).count() >= 3 {
                    let place = format!("line {}", index + 1);
                    let layout =
                        Self::new(headings, separator).map_err(|e| Error::new(place, e))?;
                    return Ok((layout, index + 1, offset));
                }
            }
        }
        Err(Error::new("", "expected the headings time, from, to and duration"))
    }

    fn new(headings: StringRecord, separator: u8) -> Result<Self, String> {
        let mut positions = [None; 5];
        for (position, heading) in headings.iter().enumerate().filter(|(_, h)| !h.is_empty()) {
            let Some(column) = column(heading) else {
                // Other columns are ignored, but not one that may be ours misspelt or in another unit.
                let (names, lower) = (COLUMNS.map(|names| names[0]), heading.to_lowercase());
                if lower.starts_with("band") || !ted::nearest(heading, ["bandwidth"]).is_empty() {
                    return Err(UnknownName::new("column", heading, names).to_string());
                }
                continue;
            };
            if positions[column].replace(position).is_some() {
                return Err(format!("two columns give {}", COLUMNS[column][0]));
            }
        }
        match positions[..BANDWIDTH].iter().position(Option::is_none) {
            Some(missing) => Err(format!("there is no column {:?}", COLUMNS[missing][0])),
            None => Ok(Self { positions, headings, separator, mark: None }),
        }
    }

    fn cell<'a>(&self, row: &'a StringRecord, column: usize) -> &'a str {
        self.positions[column].and_then(|at| row.get(at)).unwrap_or_default()
    }

    fn decimal_mark(&self, body: &str) -> Option<char> {
        let mut marks = number::Marks::default();
        for row in rows(body, self.separator).flatten() {
            for column in [TIME, DURATION, BANDWIDTH] {
                marks.see(self.cell(&row, column));
            }
        }
        marks.agreed(self.separator)
    }

    /// A cell with its number written plainly.
    fn number(&self, cell: &str) -> Result<String, String> {
        let (digits, unit) = number::split_unit(cell);
        if number::parse(digits, Some('.')).is_err() {
            return Ok(cell.into());
        }
        let value =
            number::parse(digits, self.mark).map_err(|cause| format!("{cell:?} {cause}"))?;
        Ok(format!("{value}{unit}"))
    }

    fn time(&self, cell: &str) -> Result<Time, String> {
        let text = self.number(cell)?;
        let duration = match text.parse() {
            Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
            Err(_) => humantime::parse_duration(&text).ok(),
        };
        duration.filter(|duration| *duration <= HORIZON).map(time).ok_or_else(|| {
            format!("{cell:?} is not a time from 0 to 100 years; write seconds, or \"1h 30m\"")
        })
    }

    fn entry(&self, row: &StringRecord, topology: &Topology) -> Result<Entry, String> {
        if row.iter().skip(self.headings.len()).any(|cell| !cell.is_empty()) {
            let separator = char::from(self.separator);
            return Err(format!("more cells than headings; quote a cell that has {separator:?}"));
        }
        let cell = |column| self.cell(row, column);
        let named = |at: usize| move |cause: String| format!("{}: {cause}", COLUMNS[at][0]);
        let node = |at| topology.find_node(cell(at)).map_err(|e| e.to_string()).map_err(named(at));
        let rate = |text| self.number(text)?.parse::<Bandwidth>().map_err(|e| e.to_string());
        let entry = Entry {
            at: self.time(cell(TIME)).map_err(named(TIME))?,
            ends: [node(FROM)?, node(TO)?],
            holding: self.time(cell(DURATION)).map_err(named(DURATION))?,
            bandwidth: Some(cell(BANDWIDTH))
                .filter(|c| !c.is_empty())
                .map(rate)
                .transpose()
                .map_err(named(BANDWIDTH))?,
        };
        if entry.ends[0] == entry.ends[1] {
            return Err("from and to are the same node".into());
        }
        Ok(entry)
    }
}

impl Trace {
    pub(crate) fn load(path: &Path, topology: &Topology) -> Result<Self, Error> {
        let text = ted_sync::files::load_text(path)?;
        let (mut layout, skipped, offset) = Layout::find(&text)?;
        let (mut entries, body) = (Vec::new(), &text[offset..]);
        layout.mark = layout.decimal_mark(body);
        for row in rows(body, layout.separator) {
            let row = row.map_err(|error| Error::new("", error))?;
            if row.iter().all(str::is_empty) || row == layout.headings {
                continue;
            }
            entries.push(layout.entry(&row, topology).map_err(|cause| {
                let (line, byte) = row.position().map_or((0, 0), |at| (at.line(), at.byte()));
                let blank = body.bytes().skip(byte as usize).take_while(|&b| b == b'\n').count();
                Error::new(format!("line {}", skipped + line as usize + blank), cause)
            })?);
        }
        require(!entries.is_empty(), "", "it has no requests")?;
        entries.sort_by_key(|entry| entry.at);
        Ok(Self { entries })
    }

    /// The mean number of LSPs between the first arrival and the last, if none were blocked.
    pub(crate) fn load_offered(&self) -> f64 {
        let times = || self.entries.iter().map(|entry| entry.at);
        let (first, last) = (times().next().unwrap_or(0), times().next_back().unwrap_or(0));
        if first == last {
            return self.entries.len() as f64;
        }
        let held: f64 = self.entries.iter().map(|e| e.holding.min(last - e.at) as f64).sum();
        (held / (last - first) as f64 * 100.0).round() / 100.0
    }
}
