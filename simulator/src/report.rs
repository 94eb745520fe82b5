//! Results for people and for spreadsheets.

use std::{fmt::Write, fs, path::Path};

use crate::{
    Error, Results, Row, plot,
    results::{Chart, significant},
};

/// The share of blocked requests at which capacity is usually quoted.
const GRADE_OF_SERVICE: f64 = 0.01;

fn cell(row: &Row) -> String {
    let decimals =
        if row.mean > 0.0 { (3.0 - row.mean.log10().floor()).clamp(0.0, 6.0) } else { 0.0 }
            as usize;
    match row.ci95.filter(|&half| half > 0.0) {
        Some(half) => format!("{:.decimals$} ± {half:.decimals$}", row.mean),
        None => format!("{:.decimals$}", row.mean),
    }
}

/// Where blocking first passes a level, between the loads that were run. It is taken to grow
/// exponentially between them, or linearly from zero.
fn load_at(rows: &[&Row], level: f64) -> Option<f64> {
    let [low, high] = rows.array_windows().find(|[a, b]| a.mean <= level && level < b.mean)?;
    let scale = |value: f64| if low.mean > 0.0 { value.ln() } else { value };
    let share = (scale(level) - scale(low.mean)) / (scale(high.mean) - scale(low.mean));
    Some(low.load + share * (high.load - low.load))
}

/// A Markdown table that reads well as plain text too.
fn table(chart: &Chart<'_>) -> String {
    let mut loads = Vec::from_iter(chart.rows().map(|row| row.load));
    loads.sort_by(f64::total_cmp);
    loads.dedup();
    let line = |first: String, of: &dyn Fn(&str, &[&Row]) -> Option<String>| {
        let cells = chart.series.iter().map(|(name, rows)| of(name, rows).unwrap_or("-".into()));
        Vec::from_iter([first].into_iter().chain(cells))
    };
    let mut lines = vec![line("Erlang".into(), &|name, _| Some(name.into()))];
    for load in loads {
        lines.push(line(load.to_string(), &|_, rows| {
            rows.iter().find(|row| row.load == load).map(|row| cell(row))
        }));
    }
    let capacity = |rows: &[&Row]| load_at(rows, GRADE_OF_SERVICE);
    if chart.metric == "blocking" && chart.series.iter().any(|(_, rows)| capacity(rows).is_some()) {
        let text = |_: &str, rows: &[&Row]| Some(significant(capacity(rows)?, 3).to_string());
        lines.push(line("Load at 1%".into(), &text));
    }
    let width =
        |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
    let widths = Vec::from_iter((0..=chart.series.len()).map(width));
    lines.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
    let mut text = String::new();
    for line in lines {
        for (cell, &width) in line.iter().zip(&widths) {
            _ = write!(text, "| {cell:width$} ");
        }
        text.push_str("|\n");
    }
    text
}

impl Chart<'_> {
    fn file_name(&self) -> String {
        format!("{}-{}.svg", self.case, self.metric)
    }
}

impl Results {
    /// A table for each case and each metric that the scenario shows, in Markdown.
    pub fn report(&self) -> String {
        self.markdown(false)
    }

    fn markdown(&self, with_plots: bool) -> String {
        let mut text = format!("# {}\n\n", self.title);
        if !self.description.is_empty() {
            _ = writeln!(text, "{}\n", self.description.trim());
        }
        text.push_str(
            "Each figure is a mean over the replications, with its 95% confidence interval.\n\n",
        );
        for size in &self.sizes {
            _ = writeln!(text, "- {size}");
        }
        for chart in self.charts() {
            _ = write!(text, "\n## {}: {}\n\n{}", chart.case, chart.label, table(&chart));
            if with_plots {
                _ = writeln!(text, "\n![{}](<{}>)", chart.metric, chart.file_name());
            }
        }
        text
    }

    /// No cell needs quoting or can be taken for a formula, as names are restricted.
    fn csv(&self) -> String {
        let mut text = "scenario,algorithm,load,metric,mean,ci95\n".to_owned();
        for Row { scenario, algorithm, load, metric, mean, ci95 } in &self.rows {
            let ci95 = ci95.map(|half| significant(half, 7).to_string()).unwrap_or_default();
            _ = writeln!(
                text,
                "{scenario},{algorithm},{load},{metric},{},{ci95}",
                significant(*mean, 7)
            );
        }
        text
    }

    /// Writes `results.csv`, `report.md` and the plots into a folder that exists.
    pub fn write(&self, folder: &Path) -> Result<(), Error> {
        let write = |name: &str, text: String| {
            let path = folder.join(name);
            fs::write(&path, text).map_err(|error| Error::new(path.display().to_string(), error))
        };
        write("results.csv", self.csv())?;
        write("report.md", self.markdown(true))?;
        self.charts().iter().try_for_each(|chart| {
            let name = chart.file_name();
            write(&name, plot::svg(chart).map_err(|error| Error::new(&name, error))?)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_load_at_a_level_is_interpolated_and_never_extrapolated() {
        let rows = [(10.0, 0.0), (20.0, 0.001), (30.0, 0.1)].map(|(load, mean)| {
            let (scenario, algorithm) = Default::default();
            Row { scenario, algorithm, load, metric: "blocking", mean, ci95: None }
        });
        let at = |level| load_at(&rows.each_ref(), level).map(|load| significant(load, 6));
        assert_eq!([at(0.0005), at(0.01), at(0.2)], [Some(15.0), Some(25.0), None]);
    }
}
