//! Requests from a file: one on each line, answered in order, or a set.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read, Write},
    path::Path,
};

use algorithms::{Snapshot, Solver};
use anyhow::{Context, Result, bail, ensure};
use serde_json::json;
use ted_sync::strict;

use super::{Outcome, output};
use crate::api::{AnswerJson, SetSpec, Spec, Spellings, WithSpellings};

const MAX_LINE: u64 = 1 << 20;
const BUFFER: usize = 64 << 10;

fn open(file: &Path) -> Result<Box<dyn Read>> {
    Ok(match file.to_str() {
        Some("-") => Box::new(io::stdin()),
        _ => Box::new(File::open(file).with_context(|| file.display().to_string())?),
    })
}

pub(super) fn read_set(file: &Path) -> Result<SetSpec> {
    let name = || file.display().to_string();
    let text = io::read_to_string(open(file)?.take(MAX_LINE + 1)).with_context(name)?;
    ensure!(text.len() as u64 <= MAX_LINE, "{}: a set can be at most 1 MiB", name());
    strict::from_json(&text).with_context(name)
}

/// A line that cannot be read gets an error in place of its answer, and the rest go on.
pub(super) fn run(snapshot: &Snapshot, file: &Path, as_json: bool) -> Result<Outcome> {
    let name = file.display();
    let mut input = BufReader::with_capacity(BUFFER, open(file)?);
    let utf16 =
        input.fill_buf().with_context(|| name.to_string())?.iter().take(4).any(|&byte| byte == 0);
    ensure!(!utf16, "{name}: requests must be in UTF-8, and this looks like UTF-16");
    snapshot.prepare();
    let (topology, mut solver) = (&**snapshot.topology(), Solver::default());
    let names = Spellings::new(topology)?;
    let (mut line, mut out, mut failures) = (Vec::new(), Vec::with_capacity(2 * BUFFER), 0);
    for number in 1.. {
        // An empty buffer may mean a caller that waits for this answer before it asks again.
        if out.len() >= BUFFER || input.buffer().is_empty() {
            output::bytes(&out)?;
            out.clear();
        }
        line.clear();
        match input
            .by_ref()
            .take(MAX_LINE)
            .read_until(b'\n', &mut line)
            .with_context(|| name.to_string())? as u64
        {
            0 => break,
            MAX_LINE => drop(input.skip_until(b'\n')?),
            _ if line.trim_ascii().is_empty() => continue,
            _ => {}
        }
        let request = str::from_utf8(&line)
            .map_err(|_| strict::Error::new("", "not UTF-8"))
            .and_then(|text| strict::from_json::<Spec>(text.trim_ascii_end()))
            .and_then(|spec| spec.to_query(topology));
        match request {
            Ok(request) => {
                let answer = solver.compute(snapshot, &request);
                let answer =
                    AnswerJson { snapshot, answer: &answer, constraints: &request.constraints };
                match as_json {
                    true => serde_json::to_writer(&mut out, &WithSpellings(&answer, Some(&names)))?,
                    false => {
                        out.extend(output::describe(&json!(answer)).replace("\n  ", "; ").bytes())
                    }
                }
            }
            Err(mut error) => {
                failures += 1;
                let place = match error.position.take() {
                    Some((_, column)) => format!("line {number}, column {column}"),
                    None => format!("line {number}"),
                };
                super::note(format_args!("{name}: {place}: {error}"));
                match as_json {
                    true => write!(
                        out,
                        "{}",
                        json!({"paths": [], "error": format!("{place}: {error}")})
                    )?,
                    false => write!(out, "error: {place}: {error}")?,
                }
            }
        }
        out.push(b'\n');
    }
    output::bytes(&out)?;
    if failures > 0 {
        bail!("{name}: {failures} of the requests could not be read");
    }
    Ok(Outcome::Done)
}
