//! Results for people and for spreadsheets.

use std::{fmt::Write, fs, path::Path};

use crate::{
    Error, Results, Row, plot,
    results::{Chart, Point, significant},
};

/// The share of blocked requests at which capacity is usually quoted.
const GRADE_OF_SERVICE: f64 = 0.01;

fn cell(point: &Point) -> String {
    // A share near 1 is told from 1 by its last digits.
    let size = if point.mean < 1.0 {
        point.mean.min(1.0 - point.mean).max(point.mean / 100.0)
    } else {
        point.mean
    };
    let decimals =
        if size > 0.0 { (2.0 - size.log10().floor()).clamp(0.0, 7.0) as usize } else { 0 };
    match point.ci95.filter(|&half| half > 0.0) {
        Some(half) => format!("{:.decimals$} ± {half:.decimals$}", point.mean),
        None => format!("{:.decimals$}", point.mean),
    }
}

/// Where blocking first passes a level. It is taken to grow exponentially between the loads that
/// were run. From no blocking at all, nothing tells how it grows.
fn load_at(points: &[Point], level: f64) -> Option<String> {
    let [low, high] = points.array_windows().find(|[a, b]| a.mean <= level && level < b.mean)?;
    if low.mean == 0.0 {
        return Some(format!("{} to {}", low.x, high.x));
    }
    let share = (level / low.mean).ln() / (high.mean / low.mean).ln();
    Some(significant(low.x + share * (high.x - low.x), 3).to_string())
}

/// A Markdown table that reads well as plain text too.
fn table(chart: &Chart<'_>) -> String {
    let mut loads = Vec::from_iter(chart.points().map(|point| point.x));
    loads.sort_by(f64::total_cmp);
    loads.dedup();
    let line = |first: String, of: &dyn Fn(&str, &[Point]) -> Option<String>| {
        let cells =
            chart.series.iter().map(|(name, points)| of(name, points).unwrap_or("-".into()));
        Vec::from_iter([first].into_iter().chain(cells))
    };
    let mut lines = vec![line(chart.axis.unwrap_or("Erlang").into(), &|name, _| Some(name.into()))];
    for load in loads {
        lines.push(line(load.to_string(), &|_, points| {
            points.iter().find(|point| point.x == load).map(cell)
        }));
    }
    let capacity = |points: &[Point]| load_at(points, GRADE_OF_SERVICE);
    if chart.metric == "blocking"
        && chart.axis.is_none()
        && chart.series.iter().any(|(_, points)| capacity(points).is_some())
    {
        lines.push(line("Load at 1%".into(), &|_, points| capacity(points)));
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
        format!("{}-{}.svg", self.name, self.metric)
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
            _ = write!(text, "\n## {}: {}\n\n{}", chart.name, chart.label, table(&chart));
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
        let points = [(10.0, 0.0), (20.0, 0.001), (30.0, 0.1)].map(|(x, mean)| Point {
            x,
            mean,
            ci95: None,
        });
        let loads = [0.0005, 0.01, 0.2].map(|level| load_at(&points, level));
        assert_eq!(loads, [Some("10 to 20".into()), Some("25".into()), None]);
    }
}
