//! What `check` found, and how long the sweep may take.

use super::{cost, summary};
use crate::console::printable;
use crate::inspect::check::{Checkup, Grade};
use crate::layout::Layout;
use crate::report::format::{number, plural};

fn duration(seconds: f64) -> String {
    let units = [(86400.0, "days"), (3600.0, "h"), (60.0, "min"), (1.0, "s"), (1e-3, "ms")];
    let (size, unit) =
        units.into_iter().find(|&(size, _)| seconds >= 2.0 * size).unwrap_or((1e-6, "µs"));
    format!("{} {unit}", number(seconds / size))
}

pub fn terminal(layout: &Layout, checkup: &Checkup, threads: usize) -> String {
    let mut text = String::new();
    for group in checkup.findings.chunk_by(|a, b| a.subject == b.subject) {
        text += &format!("{}\n", printable(&group[0].subject));
        for finding in group {
            let grade = match finding.grade {
                Grade::Holds => "ok   ",
                Grade::Noted => "note ",
                Grade::Doubtful => "doubt",
                Grade::Fails => "FAIL ",
            };
            text += &format!("  {grade} {}\n", printable(&finding.text));
        }
    }
    if checkup.seconds_per_call.is_finite() {
        let runs = layout.runs() + layout.trial_runs();
        let budgets =
            (0..layout.cells.len()).map(|cell| layout.stop_of(cell).max_evaluations as f64);
        let mean_budget = (budgets.sum::<f64>() / layout.cells.len() as f64) as u64;
        let time = |evaluations: u64| {
            duration(checkup.seconds_per_call * evaluations as f64 * runs as f64 / threads as f64)
        };
        text += &format!(
            "\n{}\n{}\nOne call of value takes {}. Estimate for {} on {}: {} for each 1,000 evaluations that a run needs, and {} if every run uses its budget of {}. Solvers' own time and reference searches come on top.\n",
            summary::headline(layout),
            cost::calls(layout, runs),
            duration(checkup.seconds_per_call),
            plural(runs, "run"),
            plural(threads, "thread"),
            time(1000),
            time(mean_budget),
            layout.stop.describe_budget()
        );
    }
    text.extend(cost::further_runs(layout).map(|further| further + "\n"));
    let count = |grade| checkup.findings.iter().filter(|finding| finding.grade == grade).count();
    text + &match (count(Grade::Fails), count(Grade::Doubtful)) {
        (0, 0) => "Nothing wrong was found.\n".into(),
        (0, doubts) => format!("No fault found, but {}.\n", plural(doubts, "doubt")),
        (faults, _) => format!("{} found.\n", plural(faults, "fault")),
    }
}
