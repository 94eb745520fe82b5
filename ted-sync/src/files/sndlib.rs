//! SNDlib networks and their demands, in the native format and in XML.

use serde_json::{Value, json};

use super::{Loaded, draft::Draft, heading::Kind, notes::quote, number, xml::Element};
use crate::strict::Error;

/// What the two formats have in common.
#[derive(Default)]
struct Reader {
    draft: Draft,
    /// The bits per second in the unit that the file states.
    unit: Option<f64>,
}

fn read_number(place: &str, text: &str) -> Result<f64, Error> {
    number::parse(text, Some('.'))
        .map_err(|why| Error::new(place, format!("{} {why}", quote(text))))
}

impl Reader {
    fn set_unit(&mut self, place: &str, unit: &str) -> Result<(), Error> {
        let unknown =
            || Error::new(place, format!("{} is not a unit like MBITPERSEC", quote(unit)));
        self.unit = Some(Kind::Rate.scale(unit).ok_or_else(unknown)?);
        Ok(())
    }

    fn bps(&mut self, place: &str, amount: &str) -> Result<f64, Error> {
        if self.unit.is_none() {
            self.draft.notes().say("the file states no unit, so amounts were read as Mbit/s");
        }
        Ok(read_number(place, amount)? * self.unit.unwrap_or(1e6))
    }

    fn node(&mut self, place: String, id: &str, point: Option<[&str; 2]>) -> Result<(), Error> {
        let pos = match point {
            Some([x, y]) => json!([read_number(&place, x)?, read_number(&place, y)?]),
            None => Value::Null,
        };
        self.draft.node(place, id, vec![("pos", pos)])
    }

    fn link(
        &mut self,
        place: String,
        id: &str,
        ends: [&str; 2],
        installed: &str,
    ) -> Result<(), Error> {
        self.draft.notes().say("costs, and modules that could be bought, are not used");
        // A planning problem starts with nothing installed. Such a link is not a full one.
        let bps = Some(self.bps(&place, installed)?).filter(|&bps| bps != 0.0);
        self.draft.edge(place, ends, None, vec![("id", id.into()), ("bandwidth", bps.into())])
    }

    fn demand(&mut self, place: String, ends: [&str; 2], amount: &str) -> Result<(), Error> {
        let bps = self.bps(&place, amount)?;
        self.draft.demand(place, ends, bps)
    }

    fn path_limits(&mut self) {
        self.draft.notes().say("admissible paths and limits on a path's length are not used");
    }

    /// Reads one line of a section, given as its words without the brackets.
    fn line(&mut self, section: &str, place: String, words: &[&str]) -> Result<(), Error> {
        let expected = |form| Err(Error::new(&place, format!("expected {form}")));
        match (section, words) {
            (_, []) => Ok(()),
            ("META", [key, unit @ ..]) if key.eq_ignore_ascii_case("unit") && !unit.is_empty() => {
                self.set_unit(&place, &unit.concat())
            }
            ("META", _) => Ok(()),
            ("NODES", [id]) => self.node(place, id, None),
            ("NODES", [id, x, y]) => self.node(place, id, Some([x.trim_end_matches(','), y])),
            ("NODES", _) => expected("NAME ( LONGITUDE LATITUDE )"),
            ("LINKS", [id, from, to, installed, ..]) => self.link(place, id, [from, to], installed),
            ("LINKS", _) => expected("NAME ( SOURCE TARGET ) CAPACITY and the costs"),
            ("DEMANDS", [_, from, to, _, amount, limit]) => {
                if !limit.eq_ignore_ascii_case("UNLIMITED") {
                    self.path_limits();
                }
                self.demand(place, [from, to], amount)
            }
            ("DEMANDS", _) => expected("NAME ( SOURCE TARGET ) ROUTING_UNIT VALUE MAX_PATH_LENGTH"),
            ("ADMISSIBLE_PATHS", _) => {
                self.path_limits();
                Ok(())
            }
            _ => {
                self.draft.notes().add("left out sections", quote(section));
                Ok(())
            }
        }
    }
}

pub(super) fn read_native(text: &str) -> Result<Loaded, Error> {
    let mut reader = Reader::default();
    let (mut section, mut depth, mut has_nodes) = (String::new(), 0, false);
    for (index, line) in text.lines().enumerate() {
        let line = line.split('#').next().unwrap_or_default().trim();
        if line.is_empty() || line.starts_with('?') {
            continue;
        }
        let place = format!("line {}", index + 1);
        let separates = |c: char| c.is_whitespace() || "()=".contains(c);
        let words: Vec<_> = line.split(separates).filter(|word| !word.is_empty()).collect();
        let opened = line.matches('(').count() as isize - line.matches(')').count() as isize;
        if depth > 0 {
            // The values of META are free text, whose brackets need not match.
            depth += if section == "META" && line != ")" { 0 } else { opened };
            reader.line(&section, place, &words)?;
        } else if let ([name], true) = (&*words, line.contains('(')) {
            (section, depth) = (name.to_ascii_uppercase(), opened);
            has_nodes |= section == "NODES";
        } else if section.is_empty() {
            reader.draft.notes().add("left out text before the first section", place);
        } else {
            return Err(Error::new(place, format!("{} is outside any section", quote(line))));
        }
    }
    if depth > 0 {
        let cause =
            format!("the section {} is not closed; is the file cut short?", quote(&section));
        return Err(Error::new("", cause));
    }
    if !has_nodes {
        return Err(Error::new("", "this SNDlib file has no NODES; give the network file"));
    }
    reader.draft.finish()
}

pub(super) fn read_xml(root: &Element) -> Result<Loaded, Error> {
    fn field<'a>(element: &'a Element, name: &'static str) -> Result<&'a str, Error> {
        Ok(element.find(&[name]).ok_or_else(|| element.lacks(name))?.text.trim())
    }
    let ends = |element| Ok::<_, Error>([field(element, "source")?, field(element, "target")?]);
    let each = |path, name| root.find(path).into_iter().flat_map(move |list| list.all(name));
    let mut reader = Reader::default();
    if let Some(unit) = root.find(&["meta", "unit"]).filter(|unit| !unit.text.trim().is_empty()) {
        reader.set_unit(&unit.place(), &unit.text)?;
    }
    let nodes = root.find(&["networkStructure", "nodes"]).ok_or_else(|| root.lacks("nodes"))?;
    let drawn = nodes.attribute("coordinatesType") == Some("pixel");
    if drawn {
        reader.draft.notes().say("left out the coordinates, which are pixels");
    }
    for node in nodes.all("node") {
        let point = match node.find(&["coordinates"]).filter(|_| !drawn) {
            Some(point) => Some([field(point, "x")?, field(point, "y")?]),
            None => None,
        };
        reader.node(node.place(), node.required("id")?, point)?;
    }
    for link in each(&["networkStructure", "links"][..], "link") {
        let installed =
            link.find(&["preInstalledModule"]).map_or(Ok("0"), |m| field(m, "capacity"))?;
        reader.link(link.place(), link.required("id")?, ends(link)?, installed)?;
    }
    for demand in each(&["demands"], "demand") {
        if demand.find(&["maxPathLength"]).or(demand.find(&["admissiblePaths"])).is_some() {
            reader.path_limits();
        }
        reader.demand(demand.place(), ends(demand)?, field(demand, "demandValue")?)?;
    }
    reader.draft.finish()
}
