//! Means over the replications, with their confidence intervals.

use distrs::StudentsT;
use serde::Serialize;

use crate::meter::METRICS;

/// One metric of one series at one load.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// The name of the case.
    pub scenario: String,
    /// The name of the series.
    pub algorithm: String,
    /// The offered load in Erlang or, with several PCEs, what the scenario varies in its place.
    pub load: f64,
    /// What was measured.
    pub metric: &'static str,
    /// Its mean over the replications.
    pub mean: f64,
    /// Half the width of the mean's 95% confidence interval. It takes two replications.
    pub ci95: Option<f64>,
}

/// What a scenario's runs measured.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Results {
    /// The scenario's title.
    pub title: String,
    /// What it is about.
    pub description: String,
    /// How long the runs were, and their seeds.
    pub sizes: Vec<String>,
    /// The metrics that it wants shown. `None` is all.
    #[serde(skip)]
    pub(crate) show: Option<Vec<String>>,
    #[serde(skip)]
    pub(crate) axis: Option<Axis>,
    /// What stands in the place of the load.
    #[serde(skip)]
    pub(crate) unit: Option<&'static str>,
    /// By case, series and load.
    pub rows: Vec<Row>,
}

/// What the cases differ in, where they are plotted against that and not against the load.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Axis {
    /// That of the scenario.
    pub(crate) name: String,
    pub(crate) label: String,
    /// Each case, and its place.
    pub(crate) places: Vec<(String, f64)>,
}

#[derive(Clone, Copy)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) mean: f64,
    pub(crate) ci95: Option<f64>,
}

/// One metric of one case, or of all the cases along an axis.
pub(crate) struct Chart<'a> {
    pub(crate) name: &'a str,
    pub(crate) metric: &'static str,
    pub(crate) label: &'static str,
    /// The label of the x axis, unless that is the load.
    pub(crate) axis: Option<&'a str>,
    /// The name of each series, and its points from left to right.
    pub(crate) series: Vec<(&'a str, Vec<Point>)>,
}

impl Chart<'_> {
    pub(crate) fn points(&self) -> impl Iterator<Item = &Point> {
        self.series.iter().flat_map(|(_, points)| points)
    }
}

impl Results {
    /// Those that the scenario shows and that have a value.
    pub(crate) fn charts(&self) -> Vec<Chart<'_>> {
        let is_shown =
            |name: &str| self.show.as_ref().is_none_or(|show| show.iter().any(|it| it == name));
        let mut charts = Vec::new();
        for rows in self.rows.chunk_by(|a, b| self.axis.is_some() || a.scenario == b.scenario) {
            let shown = METRICS.iter().filter(|(name, _)| is_shown(name));
            charts.extend(shown.map(|&metric| self.chart(rows, metric)));
        }
        charts.retain(|chart| !chart.series.is_empty());
        charts
    }

    fn chart<'a>(
        &'a self,
        rows: &'a [Row],
        (metric, label): (&'static str, &'static str),
    ) -> Chart<'a> {
        let (axis, mut series) = (self.axis.as_ref(), Vec::<(&str, Vec<Point>)>::new());
        for row in rows.iter().filter(|row| row.metric == metric) {
            let place =
                axis.and_then(|axis| axis.places.iter().find(|(case, _)| *case == row.scenario));
            let point =
                Point { x: place.map_or(row.load, |(_, x)| *x), mean: row.mean, ci95: row.ci95 };
            match series.iter_mut().find(|(name, _)| *name == row.algorithm) {
                Some((_, points)) => points.push(point),
                None => series.push((&row.algorithm, vec![point])),
            }
        }
        series.iter_mut().for_each(|(_, points)| points.sort_by(|a, b| a.x.total_cmp(&b.x)));
        let name = axis.map_or(&rows[0].scenario, |axis| &axis.name);
        Chart { name, metric, label, axis: axis.map(|axis| &*axis.label).or(self.unit), series }
    }
}

/// A value rounded to some significant digits.
pub(crate) fn significant(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// The mean of independent values, and the half width of its interval by Student's t.
fn estimate(values: &[f64]) -> (f64, Option<f64>) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);
    (mean, (count > 1.0).then(|| StudentsT::ppf(0.975, count - 1.0) * (variance / count).sqrt()))
}

/// The rows for the replications of one point.
pub(crate) fn summarise(
    [case, series]: [&str; 2],
    load: f64,
    runs: &[Vec<(&'static str, f64)>],
) -> Vec<Row> {
    debug_assert!(runs.iter().flatten().all(|(name, _)| METRICS.iter().any(|(it, _)| it == name)));
    let row = |&(metric, _): &(&'static str, _)| {
        let value = |run: &Vec<(_, f64)>| Some(run.iter().find(|(name, _)| *name == metric)?.1);
        let mut values = Vec::from_iter(runs.iter().filter_map(value));
        values.first()?;
        // A cause that a run never met blocked nothing. Other metrics are undefined where absent.
        if metric.starts_with("blocking_") {
            values.resize(runs.len(), 0.0);
        }
        let (mean, ci95) = estimate(&values);
        let (scenario, algorithm) = (case.to_owned(), series.to_owned());
        Some(Row { scenario, algorithm, load, metric, mean, ci95 })
    };
    METRICS.iter().filter_map(row).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_match_the_tables_of_students_t() {
        // The standard errors are 1 and the square root of a half.
        for (values, half) in
            [(&[1.0, 3.0][..], 12.706), (&[0.0, 1.0, 2.0, 3.0, 4.0], 2.776 * 0.5f64.sqrt())]
        {
            let (mean, ci95) = estimate(values);
            assert_eq!(mean, 2.0);
            assert!((ci95.unwrap() - half).abs() < 1e-3, "{ci95:?}");
        }
        assert_eq!(estimate(&[5.0]), (5.0, None));
    }
}
