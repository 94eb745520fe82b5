//! Scenario files: common settings, and the cases and series that override them.

mod setup;

use std::path::Path;

use algorithms::Constraints;
use serde::{Deserialize, de::DeserializeOwned};
use ted::{Topology, UnknownName};
use ted_sync::strict;
use toml::{Table, Value};

pub(crate) use self::setup::Setup;
use crate::{
    Error,
    meter::METRICS,
    peers::{self, Trial},
    require,
    results::Axis,
};

const MAX_SETUPS: usize = 256;
const MAX_MEMORY: u64 = 2 << 30;
const MAX_RUNS: u64 = 100_000;

/// Reads the keys of a path request, so that a scenario takes just what the server's API does.
pub type RequestReader = fn(Table, &Topology) -> Result<Constraints, Error>;

/// How a scenario is read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Reads `traffic.request` and `traffic.mix`.
    pub reader: RequestReader,
    /// Applies the `[quick]` table.
    pub quick: bool,
    /// Replaces `run.seed`.
    pub seed: Option<u64>,
    /// Lines of TOML that override everything in the file, such as `run.requests = 1000`.
    pub overrides: Vec<String>,
}

impl Options {
    /// The scenario as it is written.
    pub fn new(reader: RequestReader) -> Self {
        Self { reader, quick: false, seed: None, overrides: Vec::new() }
    }
}

/// A scenario that is checked and ready to run.
pub struct Scenario {
    pub(crate) title: String,
    pub(crate) description: String,
    pub(crate) show: Option<Vec<String>>,
    pub(crate) axis: Option<Axis>,
    pub(crate) setups: Vec<Setup>,
    /// In the place of setups, where there are several PCEs.
    pub(crate) trials: Vec<Trial>,
    notes: Vec<String>,
}

const HEAD_KEYS: [&str; 6] = ["name", "title", "description", "show", "axis", "case"];
const VARIANT_KEYS: [&str; 3] = ["algorithms", "series", "quick"];

/// The keys that concern the whole file.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Head {
    name: Option<String>,
    title: Option<String>,
    description: String,
    show: Option<Vec<String>>,
    axis: Option<String>,
    case: Vec<Table>,
}

/// The override that picks some of the cases.
#[derive(Deserialize)]
struct Chosen {
    cases: Option<Vec<String>>,
}

/// The keys that a case may have for itself too.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Variants {
    algorithms: Vec<String>,
    series: Vec<Table>,
    quick: Table,
}

/// Lays one table over another. Tables are merged, and any other value is replaced.
pub(crate) fn merge(mut base: Table, over: Table) -> Table {
    for (key, value) in over {
        let value = match (base.remove(&key), value) {
            (Some(Value::Table(base)), Value::Table(over)) => Value::Table(merge(base, over)),
            (_, value) => value,
        };
        base.insert(key, value);
    }
    base
}

/// Reads a table into a type, with errors that name the key.
pub fn from_table<T: DeserializeOwned>(table: Table) -> Result<T, Error> {
    serde_path_to_error::deserialize(table).map_err(|error| {
        let key = error.path().to_string();
        Error::new(key.trim_end_matches(['.', '?']), strict::suggest(error.inner().message()))
    })
}

fn parse_table(text: &str) -> Result<Table, Error> {
    toml::from_str(text).map_err(|error| {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
        let line = before.rsplit('\n').next().unwrap_or_default();
        let key = line.split_once('=').map_or("", |(key, _)| key.trim());
        let mut error = Error::new(key, error.message());
        error.position = Some((before.matches('\n').count() + 1, line.chars().count() + 1));
        error
    })
}

/// Moves some keys out of a table, and reads them.
fn take<T: DeserializeOwned>(table: &mut Table, keys: &[&str]) -> Result<T, Error> {
    from_table(keys.iter().filter_map(|&key| Some((key.into(), table.remove(key)?))).collect())
}

/// The tables of a list, each with its name.
fn named(key: &str, tables: Vec<Table>) -> Result<Vec<(String, Table)>, Error> {
    require(tables.len() <= MAX_SETUPS, key, format_args!("at most {MAX_SETUPS} can be given"))?;
    let mut all: Vec<(String, Table)> = Vec::new();
    for (at, mut table) in tables.into_iter().enumerate() {
        let key = format!("{key}[{at}].name");
        let Some(Value::String(name)) = table.remove("name") else {
            return Err(Error::new(key, "each needs a name, in quotes"));
        };
        check_name(&key, &name)?;
        require(
            all.iter().all(|(other, _)| *other != name),
            &key,
            format_args!("{name:?} is there twice"),
        )?;
        all.push((name, table));
    }
    Ok(all)
}

/// Names go into file names and spreadsheet cells, where they must not be a path or a formula.
fn check_name(key: &str, name: &str) -> Result<(), Error> {
    let is_plain = name.starts_with(char::is_alphanumeric)
        && name.len() <= 64
        && name.chars().all(|c| c.is_alphanumeric() || " +-_.".contains(c));
    let cause = "must be up to 64 letters, digits, spaces and + - _ . with a letter or digit first";
    require(is_plain, key, cause)
}

/// Takes each case's place on an axis out of its table.
fn axis(name: &str, label: String, cases: &mut [(String, Table)]) -> Result<Axis, Error> {
    let place = |(case, table): &mut (String, Table)| {
        let x = table.remove("x").and_then(|x| x.as_float().or(x.as_integer().map(|x| x as f64)));
        let cause = || format!("with an axis, the case {case:?} needs a number from 0 to 1e12");
        let x = x.filter(|x| (0.0..=1e12).contains(x)).ok_or_else(|| Error::new("x", cause()))?;
        Ok((case.clone(), x))
    };
    let places = cases.iter_mut().map(place).collect::<Result<_, Error>>()?;
    Ok(Axis { name: name.into(), label, places })
}

impl Variants {
    /// Each series with its overrides. Without any, there is one that has no name yet.
    fn series(self) -> Result<Vec<(String, Table)>, Error> {
        let of = |name: String| {
            let is_routing =
                |it: &algorithms::Algorithm| it.is_packet_routing() && it.name() == name;
            let key =
                if algorithms::Algorithm::ALL.iter().any(is_routing) { "routing" } else { "vnt" };
            let table = Table::from_iter([("algorithm".to_owned(), name.clone().into())]);
            Table::from_iter([("name".to_owned(), name.into()), (key.to_owned(), table.into())])
        };
        let all =
            named("series", self.algorithms.into_iter().map(of).chain(self.series).collect())?;
        Ok(if all.is_empty() { vec![Default::default()] } else { all })
    }
}

impl Scenario {
    /// Reads a scenario file. The files that it names are sought beside it.
    pub fn load(path: &Path, options: &Options) -> Result<Self, Error> {
        let stem = path.file_stem().and_then(|stem| stem.to_str());
        let name = stem.filter(|stem| check_name("", stem).is_ok()).unwrap_or("scenario");
        Self::parse(
            name,
            &ted_sync::files::load_text(path)?,
            path.parent().unwrap_or(path),
            options,
        )
    }

    /// Reads the text of a scenario. `name` serves if it has none.
    pub fn parse(name: &str, text: &str, folder: &Path, options: &Options) -> Result<Self, Error> {
        let (mut common, mut overrides) = (parse_table(text)?, Table::new());
        for line in &options.overrides {
            let table = parse_table(line).map_err(|error| Error::new(line, error.cause))?;
            overrides = merge(overrides, table);
        }
        let known =
            || HEAD_KEYS.into_iter().chain(VARIANT_KEYS).chain(setup::KEYS).chain(peers::KEYS);
        if let Some(wrong) = common.keys().find(|key| !known().any(|it| it == *key)) {
            return Err(Error::new("", UnknownName::new("key", wrong, known())));
        }
        common
            .extend(HEAD_KEYS.iter().filter_map(|&key| Some((key.into(), overrides.remove(key)?))));
        let head: Head = take(&mut common, &HEAD_KEYS)?;
        for (key, text) in [
            ("title", head.title.as_deref().unwrap_or("")),
            ("description", &head.description),
            ("axis", head.axis.as_deref().unwrap_or("")),
        ] {
            let is_plain = text.chars().all(|c| !c.is_control() || c.is_ascii_whitespace());
            require(is_plain, key, "must have no control characters")?;
        }
        let name = head.name.unwrap_or_else(|| name.into());
        check_name("name", &name)?;
        let metrics = || METRICS.iter().map(|(name, _)| *name);
        if let Some(wrong) =
            head.show.iter().flatten().find(|name| !metrics().any(|it| it == *name))
        {
            return Err(Error::new("show", UnknownName::new("metric", wrong, metrics())));
        }
        let mut cases = named("case", head.case)?;
        let has_cases = !cases.is_empty();
        cases.extend((!has_cases).then(|| (name.clone(), Table::new())));
        if let Chosen { cases: Some(chosen) } = take(&mut overrides, &["cases"])? {
            let names = || cases.iter().map(|(name, _)| &**name);
            if let Some(wrong) = chosen.iter().find(|name| !names().any(|it| it == *name)) {
                return Err(Error::new("cases", UnknownName::new("case", wrong, names())));
            }
            require(!chosen.is_empty(), "cases", "names no case")?;
            cases.retain(|(name, _)| chosen.contains(name));
        }
        let axis = head.axis.map(|label| axis(&name, label, &mut cases)).transpose()?;
        let mut scenario = Self {
            title: head.title.unwrap_or(name),
            description: head.description,
            show: head.show,
            axis,
            setups: Vec::new(),
            trials: Vec::new(),
            notes: Vec::new(),
        };
        for (case, own) in cases {
            let table = merge(common.clone(), own);
            scenario.add_case((&case, table), overrides.clone(), folder, options).map_err(
                |mut error| {
                    error.cause.extend(has_cases.then(|| format!(" (in the case {case:?})")));
                    error
                },
            )?;
        }
        let is_alike = scenario.trials.iter().all(|trial| {
            scenario.setups.is_empty()
                && scenario.axis.is_none()
                && trial.axis() == scenario.trials[0].axis()
        });
        require(is_alike, "case", "with several PCEs, all cases are of one kind and have no axis")?;
        let is_single = |setup: &Setup| setup.traffic.loads.len() == 1;
        let fits = scenario.axis.is_none() || scenario.setups.iter().all(is_single);
        require(fits, "traffic.loads", "with an axis, each case has one load")?;
        let runs = scenario.setups.iter().map(|s| s.traffic.loads.len() as u64 * s.replications);
        let cause =
            format_args!("with the cases, series and loads, this makes over {MAX_RUNS} runs");
        require(runs.sum::<u64>() <= MAX_RUNS, "run.replications", cause)?;
        Ok(scenario)
    }

    fn add_case(
        &mut self,
        (case, mut table): (&str, Table),
        mut overrides: Table,
        folder: &Path,
        options: &Options,
    ) -> Result<(), Error> {
        let mut variants: Variants = take(&mut table, &VARIANT_KEYS)?;
        let chosen: Variants = take(&mut overrides, &VARIANT_KEYS[..2])?;
        if !(chosen.algorithms.is_empty() && chosen.series.is_empty()) {
            (variants.algorithms, variants.series) = (chosen.algorithms, chosen.series);
        }
        if options.quick {
            overrides = merge(std::mem::take(&mut variants.quick), overrides);
        }
        for (series, own) in variants.series()? {
            let cause = format_args!("cases times series must be at most {MAX_SETUPS}");
            require(self.setups.len() + self.trials.len() < MAX_SETUPS, "series", cause)?;
            let table = merge(merge(table.clone(), own), overrides.clone());
            if peers::KEYS.iter().any(|&key| table.contains_key(key)) {
                self.trials.push(Trial::build([case, &series], table, folder, options)?);
                continue;
            }
            let built = Setup::build([case, &series], table, folder, options);
            let (setup, notes) = built.map_err(|mut error| {
                error
                    .cause
                    .extend((!series.is_empty()).then(|| format!(" (in the series {series:?})")));
                error
            })?;
            for note in notes {
                self.notes.extend((!self.notes.contains(&note)).then_some(note));
            }
            self.setups.push(setup);
            let fits = self.setups.iter().map(Setup::memory).sum::<u64>() <= MAX_MEMORY;
            require(fits, "series", "the networks and traces of all the series take over 2 GiB")?;
        }
        Ok(())
    }

    /// Whatever was left out or assumed in reading its topology files.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}
