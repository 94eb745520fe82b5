//! A linear program with whole variables, and its solution within a work limit.
//!
//! An error is the solver's own words.

use std::panic::{AssertUnwindSafe, catch_unwind};

use good_lp::{Constraint, Expression, ProblemVariables, SolverModel, Variable, variable};
use microlp::{SolveOptions, SolveOutcome};
use rustc_hash::FxHashMap;

/// The work is counted after this many nodes of the search tree.
const SLICE: u64 = 20;

pub(crate) type Values = FxHashMap<Variable, f64>;

pub(crate) struct Outcome {
    /// The best solution found.
    pub(crate) values: Option<Values>,
    /// There is no better one.
    pub(crate) is_proven: bool,
}

impl Outcome {
    /// There is no solution.
    pub(crate) const NONE: Self = Self { values: None, is_proven: true };
}

#[derive(Default)]
pub(crate) struct Program {
    /// Each with its largest value. Where the solver has no preference, it branches on the first.
    variables: Vec<(Variable, usize)>,
    names: ProblemVariables,
    pub(crate) rows: Vec<Constraint>,
}

impl Program {
    /// A new variable that is a whole number up to `most`.
    pub(crate) fn variable(&mut self, most: usize) -> Variable {
        let name = self.names.add_variable();
        self.variables.push((name, most));
        name
    }

    pub(crate) fn variable_count(&self) -> usize {
        self.variables.len()
    }

    /// Minimises over fractions too.
    pub(crate) fn relax(&self, objective: &Expression) -> Result<Option<Values>, String> {
        Ok(self.run(objective, Vec::new(), None)?.values)
    }

    /// Minimises under some more rows. `work` is in pivots times the size of the program.
    pub(crate) fn minimise(
        &self,
        objective: &Expression,
        more: Vec<Constraint>,
        work: u64,
    ) -> Result<Outcome, String> {
        self.run(objective, more, Some(work))
    }

    fn run(
        &self,
        objective: &Expression,
        more: Vec<Constraint>,
        work: Option<u64>,
    ) -> Result<Outcome, String> {
        let mut variables = ProblemVariables::new();
        for &(_, most) in &self.variables {
            let real = variable().min(0).max(most as f64);
            variables.add(if work.is_some() { real.integer() } else { real });
        }
        let rows = self.rows.iter().cloned().chain(more);
        let model = variables.minimise(objective).using(good_lp::microlp).with_all(rows);
        let size = (self.variables.len() + self.rows.len()) as u64;

        // good_lp can limit only the time, which would make the answer depend on the machine.
        let search = || {
            let mut options = SolveOptions::default();
            options.node_limit = Some(SLICE);
            let mut outcome = model.as_inner().solve_with(options)?;
            let spent = |outcome: &SolveOutcome| {
                (outcome.stats().lp_iterations + 8 * outcome.stats().nodes_solved) * size
            };
            while !outcome.is_optimal() && work.is_some_and(|work| spent(&outcome) < work) {
                outcome = outcome.resume()?;
            }
            Ok(outcome)
        };
        // The solver panics where it loses its footing, and that must not take the caller down.
        match catch_unwind(AssertUnwindSafe(search)) {
            Ok(Ok(outcome)) => {
                let values = outcome.solution().map(|solution| {
                    solution
                        .iter()
                        .map(|(name, value)| (self.variables[name.idx()].0, value))
                        .collect()
                });
                Ok(Outcome { values, is_proven: outcome.is_optimal() })
            }
            Ok(Err(microlp::Error::Infeasible)) => Ok(Outcome::NONE),
            Ok(Err(error)) => Err(error.to_string()),
            Err(_) => Err("an internal error".into()),
        }
    }
}
