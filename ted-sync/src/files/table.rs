//! A list of links in CSV, as a spreadsheet saves it.

use std::collections::{HashMap, HashSet};

use csv::{ReaderBuilder, StringRecord, Trim};

use super::{
    Loaded,
    attributes::Attributes,
    draft::Draft,
    heading::{self, Heading, Kind, Subject},
    limits::{MAX_COLUMNS, MAX_ITEMS, MAX_NAME, at_most},
    notes::{Notes, quote},
    number,
};
use crate::strict::Error;

/// The headings are sought in this many lines.
const SEARCHED_LINES: usize = 100;

/// The text from the row of headings on.
#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    text: &'a str,
    first_line: usize,
    separator: u8,
}

#[derive(Clone)]
struct Row {
    line: usize,
    cells: StringRecord,
}

impl Row {
    fn place(&self) -> String {
        format!("line {}", self.line)
    }

    fn cell(&self, index: usize) -> &str {
        self.cells.get(index).unwrap_or_default()
    }

    fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().filter(|cell| !cell.is_empty())
    }
}

/// A column that is read.
struct Column<'a> {
    index: usize,
    name: &'a str,
    heading: Heading,
    /// The end whose node it describes; `None` if it describes the link.
    end: Option<usize>,
}

/// Finds the first row that has a heading for each end of a link.
pub(super) fn find(text: &str) -> Option<Table<'_>> {
    let mut offset = 0;
    for (index, line) in text.split_inclusive('\n').take(SEARCHED_LINES).enumerate() {
        for separator in b",;\t|".iter().copied().filter(|byte| line.as_bytes().contains(byte)) {
            let table = Table { text: &text[offset..], first_line: index + 1, separator };
            let start = &table.text[..table.text.floor_char_boundary(1 << 14)];
            let Some(Ok(row)) = (Table { text: start, ..table }).rows().next() else { continue };
            let keys: Vec<_> =
                row.filled().filter_map(|name| heading::recognize(Subject::Link, name)).collect();
            // A row such as `a,b,10` is data.
            let numeric = row.filled().any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()));
            let has = |key| keys.iter().any(|h| h.key == key && (h.rank == 0 || !numeric));
            if has("from") && has("to") {
                return Some(table);
            }
        }
        offset += line.len();
    }
    None
}

impl Table<'_> {
    /// The rows that are not blank, the headings first.
    fn rows(self) -> impl Iterator<Item = Result<Row, Error>> {
        let bytes = self.text.as_bytes();
        let mut builder = ReaderBuilder::new();
        builder.delimiter(self.separator).has_headers(false).flexible(true).trim(Trim::All);
        let mut reader = builder.from_reader(bytes);
        let rows = std::iter::from_fn(move || {
            let (mut cells, start) = (StringRecord::new(), reader.position().clone());
            let read = reader.read_record(&mut cells);
            let raw = bytes.get(start.byte() as usize..reader.position().byte() as usize)?;
            let blank = raw.iter().take_while(|&&byte| byte == b'\n').count();
            let row = Row { line: self.first_line + start.line() as usize - 1 + blank, cells };
            let quotes = raw.iter().filter(|&&byte| byte == b'"').count();
            match read {
                Ok(false) => None,
                Ok(true) if quotes % 2 == 1 && raw.trim_ascii().contains(&b'\n') => {
                    Some(Err(Error::new(row.place(), "a quote is not closed")))
                }
                Ok(true) => Some(Ok(row)),
                Err(error) => Some(Err(Error::new(row.place(), error))),
            }
        });
        rows.filter(|row| !row.as_ref().is_ok_and(|row| row.filled().next().is_none()))
    }

    fn decimal_mark(self, columns: &[Column<'_>]) -> Option<char> {
        let mut marks = number::Marks::default();
        for row in self.rows().skip(1).take(MAX_ITEMS).flatten() {
            for column in columns.iter().filter(|column| column.heading.kind.is_numeric()) {
                marks.see(row.cell(column.index));
            }
        }
        marks.agreed(self.separator)
    }

    pub(super) fn read(self) -> Result<Loaded, Error> {
        let mut draft = Draft::default();
        let mut rows = self.rows().peekable();
        let headings =
            rows.next().ok_or_else(|| Error::new("", "expected a row of headings"))??;
        if self.first_line > 1 {
            draft
                .notes()
                .say(format!("left out what is above the headings, on {}", headings.place()));
        }
        let mut named = headings.clone();
        if let Some(Ok(units)) =
            rows.next_if(|row| row.as_ref().is_ok_and(|row| is_units(row, &headings)))
        {
            let names =
                headings.cells.iter().enumerate().map(|(index, name)| match units.cell(index) {
                    unit if is_unit(unit)
                        && !heading::fold(name).ends_with(&heading::fold(unit)) =>
                    {
                        format!("{name} {unit}")
                    }
                    _ => name.to_owned(),
                });
            named.cells = names.collect();
            draft.notes().say(format!("{} was read as the units of the columns", units.place()));
        }
        let columns = columns(&named, draft.notes())?;
        let position = |key| columns.iter().find(|c| c.heading.key == key).map(|c| c.index);
        let ends = position("from").zip(position("to")).map(<[_; 2]>::from);
        let ends =
            ends.ok_or_else(|| Error::new(headings.place(), "expected \"from\" and \"to\""))?;
        if let [from, to] = ends.map(|index| headings.cell(index))
            && from.len() == 1
        {
            draft.notes().say(format!(
                "{} and {} were read as headings, not nodes",
                quote(from),
                quote(to)
            ));
        }
        draft.unique_ids = true;
        draft.converter.needs_units = true;
        draft.converter.decimal_mark = self.decimal_mark(&columns);
        let (mut nodes, mut pairs) = (Nodes::default(), HashSet::new());
        for row in rows {
            let row = row?;
            if !is_link(&row, &headings, ends, draft.notes())? {
                continue;
            }
            let cells = |end| -> Attributes<'_> {
                let read = columns.iter().filter(|c| c.end == end && !ends.contains(&c.index));
                let name = |c: &Column<'_>| c.end.map(|_| c.heading.key);
                let filled = read.filter(|column| !row.cell(column.index).is_empty());
                filled.map(|c| (name(c).unwrap_or(c.name), row.cell(c.index).into())).collect()
            };
            let [from, to] = ends.map(|index| row.cell(index));
            nodes.add(&row, from, cells(Some(0)))?;
            nodes.add(&row, to, cells(Some(1)))?;
            if position("one_way").is_none() && pairs.contains(&[to, from].map(str::to_owned)) {
                let message = "each row is a two-way link, unless a column \"one_way\" says \
                    otherwise, but these reverse an earlier row";
                draft.notes().add(message, row.place());
            }
            pairs.insert([from, to].map(str::to_owned));
            draft.edge(row.place(), [from, to], None, cells(None))?;
        }
        if nodes.list.is_empty() {
            return Err(Error::new(headings.place(), "there are no links below the headings"));
        }
        nodes.finish(&mut draft)?;
        draft.finish()
    }
}

fn is_unit(cell: &str) -> bool {
    [Kind::Rate, Kind::Delay, Kind::Length, Kind::Probability]
        .iter()
        .any(|kind| kind.scale(cell).is_some())
}

/// Whether a row has units where a link would have numbers, and no nodes.
fn is_units(row: &Row, headings: &Row) -> bool {
    let is_end = |name| {
        heading::recognize(Subject::Link, name).is_some_and(|h| matches!(h.key, "from" | "to"))
    };
    let mut cells = headings.cells.iter().zip(&row.cells);
    row.filled().any(is_unit)
        && !row.cells.as_slice().contains(|c: char| c.is_ascii_digit())
        && cells.all(|(name, cell)| !is_end(name) || heading::fold(cell).is_empty())
}

/// Chooses the best column for each key.
fn columns<'a>(headings: &'a Row, notes: &mut Notes) -> Result<Vec<Column<'a>>, Error> {
    at_most(MAX_COLUMNS, headings.cells.len(), "columns")?;
    let mut found = Vec::new();
    for (index, name) in headings.cells.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
        at_most(MAX_NAME, name.len(), "bytes in a name")?;
        let of_link = heading::recognize(Subject::Link, name).map(|heading| (None, heading));
        match of_link.or_else(|| heading::of_end(name).map(|(end, heading)| (Some(end), heading))) {
            Some((end, heading)) => found.push(Column { index, name, heading, end }),
            None => notes.add("columns not used", quote(name)),
        }
    }
    found.sort_by_key(|column| column.heading.rank);
    let mut chosen = Vec::<Column<'_>>::new();
    for column in found {
        let Heading { key, rank, .. } = column.heading;
        match chosen.iter().find(|other| (other.end, other.heading.key) == (column.end, key)) {
            None => chosen.push(column),
            Some(other) if other.heading.rank == rank => {
                let (first, second) = (quote(other.name), quote(column.name));
                let cause = format!("{first} and {second} both give {key}; remove or rename one");
                return Err(Error::new(headings.place(), cause));
            }
            Some(_) => notes.add("columns not used", quote(column.name)),
        }
    }
    Ok(chosen)
}

/// Tells a link from a comment, a total or repeated headings. Refuses a row that is none of them.
fn is_link(row: &Row, headings: &Row, ends: [usize; 2], notes: &mut Notes) -> Result<bool, Error> {
    let missing = ends.into_iter().find(|&index| row.cell(index).is_empty());
    let first = row.filled().next().unwrap_or_default();
    let total = ["total", "sum", "subtotal", "grandtotal"]
        .iter()
        .any(|word| heading::fold(first).starts_with(word));
    let remark = first.starts_with('#') || (row.filled().count() == 1 && first.contains(' '));
    if row.filled().eq(headings.filled())
        || row.cell(0).starts_with("# ")
        || (missing.is_some() && (total || remark))
    {
        notes
            .add("left out rows that are not links", format!("{} ({})", quote(first), row.place()));
        return Ok(false);
    }
    if let Some(index) = missing {
        let cause =
            format!("{} is empty; fill it in or remove the row", quote(headings.cell(index)));
        return Err(Error::new(row.place(), cause));
    }
    for (index, cell) in row.cells.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
        if index >= headings.cells.len() {
            let fix = "add one, or put quotes round a value that has the separator in it";
            return Err(Error::new(row.place(), format!("{} has no heading; {fix}", quote(cell))));
        }
        if headings.cell(index).is_empty() {
            notes.add("columns not used", format!("number {}", index + 1));
        }
    }
    Ok(true)
}

/// The nodes that the rows name, in order, with the line that first does.
#[derive(Default)]
struct Nodes<'a> {
    list: Vec<(String, String, Attributes<'a>)>,
    positions: HashMap<String, usize>,
}

impl<'a> Nodes<'a> {
    fn add(&mut self, row: &Row, name: &str, attributes: Attributes<'a>) -> Result<(), Error> {
        let position = *self.positions.entry(name.to_owned()).or_insert_with(|| {
            self.list.push((row.place(), name.to_owned(), Vec::new()));
            self.list.len() - 1
        });
        let known = &mut self.list[position].2;
        for (key, value) in attributes {
            match known.iter().find(|(other, _)| *other == key) {
                None => known.push((key, value)),
                Some((_, old)) if *old == value => {}
                Some((_, old)) => {
                    let cause =
                        format!("the {key} of {} is {value} here, but {old} above", quote(name));
                    return Err(Error::new(row.place(), cause));
                }
            }
        }
        Ok(())
    }

    fn finish(self, draft: &mut Draft) -> Result<(), Error> {
        let mut folded = HashSet::new();
        for (place, name, attributes) in self.list {
            if !folded.insert(name.to_lowercase()) {
                let message = "names that differ only in letter case are different nodes";
                draft.notes().add(message, format!("{} ({place})", quote(&name)));
            }
            draft.node(place, &name, attributes)?;
        }
        Ok(())
    }
}
