//! Means over the replications, with their confidence intervals.

use distrs::StudentsT;
use serde::Serialize;

use crate::scenario::Setup;

/// One metric of one series at one load.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// The name of the case.
    pub scenario: String,
    /// The name of the series.
    pub algorithm: String,
    /// The offered load in Erlang.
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
    /// The metrics that it wants plotted.
    #[serde(skip)]
    pub plots: Vec<String>,
    /// By case, series and load.
    pub rows: Vec<Row>,
}

/// The mean of independent values, and the half width of its interval by Student's t.
fn estimate(values: &[f64]) -> (f64, Option<f64>) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);
    (mean, (count > 1.0).then(|| StudentsT::ppf(0.975, count - 1.0) * (variance / count).sqrt()))
}

/// The rows for the replications of one point.
pub(crate) fn summarise(setup: &Setup, load: f64, runs: &[Vec<(&'static str, f64)>]) -> Vec<Row> {
    let mut names = Vec::new();
    for (name, _) in runs.iter().flatten() {
        names.extend((!names.contains(name)).then_some(*name));
    }
    let row = |metric: &'static str| {
        // A cause that a run never met blocked nothing. Other metrics are then undefined.
        let absent = metric.starts_with("blocking_").then_some(0.0);
        let value = |run: &Vec<(_, f64)>| {
            run.iter().find(|(name, _)| *name == metric).map(|m| m.1).or(absent)
        };
        let (mean, ci95) = estimate(&Vec::from_iter(runs.iter().filter_map(value)));
        let (scenario, algorithm) = (setup.case.clone(), setup.series.clone());
        Row { scenario, algorithm, load, metric, mean, ci95 }
    };
    names.into_iter().map(row).collect()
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
