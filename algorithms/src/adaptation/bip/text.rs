//! A program in the LP format of CPLEX, which other solvers read too.

use std::fmt::Write;

use ted::Topology;

use super::model::{BinaryProgram, Choice, Sense};

impl BinaryProgram {
    /// The text of its LP file. Names of nodes and links stand only in comments, escaped.
    pub fn to_lp(&self, topology: &Topology) -> String {
        let name = |index: usize| {
            let stop = self.variables[index].stop;
            match &self.variables[index].choice {
                Choice::Link(arc) => format!("x{stop}_{}_{}", arc.layer, arc.edge.index()),
                Choice::Action(it) => {
                    format!("y{stop}_{}_{}_{}", it.pool.action, it.pool.from, it.pool.to)
                }
            }
        };
        // Readers limit the length of a line.
        let sum = |terms: &[(usize, f64)]| {
            let term = |&(index, value): &(usize, f64)| {
                format!(" {} {} {}", if value < 0.0 { '-' } else { '+' }, value.abs(), name(index))
            };
            let lines = terms.chunks(4).map(|terms| String::from_iter(terms.iter().map(term)));
            Vec::from_iter(lines).join("\n  ")
        };
        let mut text = format!(
            "\\ Shirazipour, 2010, equations 5.1 to 5.19. Bandwidths are in Mbit/s.\n\
             \\ Each conversion's cost includes the penalty of {}.\n",
            self.penalty
        );
        for (stop, &node) in self.route.iter().enumerate() {
            _ = writeln!(text, "\\ y{stop}: at \"{}\"", topology.node(node).name.escape_default());
        }
        for (index, variable) in self.variables.iter().enumerate() {
            if let Choice::Link(arc) = &variable.choice {
                let id = topology.link(arc.edge.link()).id.escape_default();
                _ = writeln!(text, "\\ {}: over \"{id}\"", name(index));
            }
        }
        let costs = Vec::from_iter(self.variables.iter().map(|it| it.cost as f64).enumerate());
        _ = writeln!(text, "Minimize\n cost:{}\nSubject To", sum(&costs));
        for (number, row) in self.rows.iter().enumerate() {
            let sense = match row.sense {
                Sense::AtMost => "<=",
                Sense::Equal => "=",
                Sense::AtLeast => ">=",
            };
            let terms = sum(if row.terms.is_empty() { &[(0, 0.0)] } else { &row.terms });
            _ = writeln!(text, " r{number}_{}:{terms} {sense} {}", row.name, row.limit);
        }
        text.push_str("Binary\n");
        (0..self.variables.len()).for_each(|index| _ = writeln!(text, " {}", name(index)));
        text + "End\n"
    }
}
