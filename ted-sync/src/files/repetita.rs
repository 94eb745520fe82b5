//! REPETITA's `.graph` and `.demands` files: tables of words, each under its number of rows.

use serde_json::{Value, json};
use ted::{Bandwidth, Node};

use super::{
    Demand, Loaded,
    draft::Draft,
    limits::{MAX_ITEMS, MAX_NAME, at_most},
    notes::quote,
    number,
    pairing::Ports,
};
use crate::strict::Error;

/// REPETITA gives bandwidth in kbit/s.
const KILOBIT: f64 = 1e3;

struct Row<'a, const N: usize> {
    place: String,
    words: [&'a str; N],
}

impl<const N: usize> Row<'_, N> {
    fn number(&self, column: usize) -> Result<f64, Error> {
        let word = self.words[column];
        number::parse(word, Some('.'))
            .map_err(|why| Error::new(&self.place, format!("{} {why}", quote(word))))
    }

    /// The nodes at the positions in `src` and `dest`.
    fn ends<'n, T>(&self, nodes: &'n [T]) -> Result<[&'n T; 2], Error> {
        let [from, to] = [self.words[1], self.words[2]].map(|word| {
            word.parse().ok().and_then(|index: usize| nodes.get(index)).ok_or_else(|| {
                let cause = format!("{} is not the position, from 0, of one of", quote(word));
                Error::new(&self.place, format!("{cause} the {} nodes", nodes.len()))
            })
        });
        Ok([from?, to?])
    }
}

/// The name and the number of rows, if this is a line such as `NODES 11`.
pub(super) fn table_start(line: &str) -> Option<(&'static str, usize)> {
    let mut words = line.split_whitespace();
    let (word, count) = (words.next()?, words.next()?.parse().ok()?);
    let name = ["NODES", "EDGES", "DEMANDS"].into_iter().find(|n| n.eq_ignore_ascii_case(word))?;
    words.next().is_none().then_some((name, count))
}

/// The line of headings and the rows of the table called `name`.
fn table<'a, const N: usize>(
    text: &'a str,
    name: &str,
    columns: [&'a str; N],
) -> Result<([&'a str; N], Vec<Row<'a, N>>), Error> {
    let mut lines = (1..).zip(text.lines().map(str::trim));
    let (start, count) = lines
        .find_map(|(at, line)| Some((at, table_start(line).filter(|(n, _)| *n == name)?.1)))
        .ok_or_else(|| Error::new("", format!("expected a line \"{name} n\", as REPETITA has")))?;
    at_most(MAX_ITEMS, count, "rows")?;
    let (mut headings, mut rows) = (None, Vec::new());
    for (at, line) in lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#')) {
        let place = format!("line {at}");
        match table_start(line) {
            Some((next, _)) if next == name => {
                return Err(Error::new(place, format!("a second table of {name}")));
            }
            Some(_) => break,
            None => {}
        }
        let words: Vec<_> = line.split_whitespace().take(N + 1).collect();
        let wrong = || Error::new(&place, format!("expected \"{}\"", columns.join(" ")));
        let words = <[_; N]>::try_from(words).map_err(|_| wrong())?;
        if rows.is_empty() && headings.is_none() && words[1].starts_with(char::is_alphabetic) {
            let starts = |(word, column): (&&str, &str)| word.to_lowercase().starts_with(column);
            if !words.iter().zip(columns).all(starts) {
                return Err(wrong());
            }
            headings = Some(words);
        } else {
            rows.push(Row { place, words });
            at_most(MAX_ITEMS, rows.len(), "rows")?;
        }
    }
    if rows.len() != count {
        let cause = format!("{name} announces {count} rows, but {} follow", rows.len());
        return Err(Error::new(format!("line {start}"), cause));
    }
    Ok((headings.unwrap_or(columns), rows))
}

pub(super) fn read(text: &str) -> Result<Loaded, Error> {
    let mut draft = Draft::default();
    let (_, nodes) = table(text, "NODES", ["label", "x", "y"])?;
    let ids: Vec<_> = (0..nodes.len()).map(|index| index.to_string()).collect();
    for (row, id) in nodes.into_iter().zip(&ids) {
        let point = [row.number(1)?, row.number(2)?];
        let pos = if point == [0.0; 2] { Value::Null } else { json!(point) };
        draft.node(row.place, id, vec![("name", row.words[0].into()), ("pos", pos)])?;
    }
    let ([.., delay], edges) =
        table(text, "EDGES", ["label", "src", "dest", "weight", "bw", "delay"])?;
    at_most(MAX_NAME, delay.len(), "bytes in a name")?;
    let unstated = delay.eq_ignore_ascii_case("delay");
    if unstated && !edges.is_empty() {
        draft.notes().say(if edges.iter().all(|row| row.number(5).is_ok_and(|delay| delay < 200.0)) {
            "delays were read as µs, but are small enough to be ms; if so, head them \"delay_ms\""
        } else {
            "delays were read as µs"
        });
    }
    draft.notes().say("bandwidths were read as kbit/s");
    let names = ["id", "", "", "weight", "bw_kbps", if unstated { "delay_us" } else { delay }];
    for row in edges {
        let [from, to] = row.ends(&ids)?;
        let attributes = [0, 3, 4, 5].map(|column| (names[column], row.words[column].into()));
        draft.edge(row.place, [from, to], Some(Ports::default()), attributes.into())?;
    }
    let mut loaded = draft.finish()?;
    if text.lines().filter_map(table_start).any(|(name, _)| name == "DEMANDS") {
        add_demands(text, &mut loaded)?;
    }
    Ok(loaded)
}

/// Adds the demands of a file, or none if it has a fault.
pub(super) fn add_demands(text: &str, loaded: &mut Loaded) -> Result<(), Error> {
    let (_, rows) = table(text, "DEMANDS", ["label", "src", "dest", "bw"])?;
    at_most(MAX_ITEMS, loaded.demands.len() + rows.len(), "demands")?;
    let mut demands = Vec::new();
    for row in &rows {
        let [from, to] = row.ends::<Node>(&loaded.network.nodes)?;
        let bandwidth = Bandwidth::try_from(row.number(3)? * KILOBIT);
        let bandwidth = bandwidth.map_err(|error| Error::new(&row.place, error))?;
        if from.name != to.name {
            demands.push(Demand::new(from.name.clone(), to.name.clone(), bandwidth));
        }
    }
    if let loops @ 1.. = rows.len() - demands.len() {
        loaded.notes.push(format!("left out {loops} demands from a node to itself"));
    }
    loaded.demands.append(&mut demands);
    Ok(())
}
