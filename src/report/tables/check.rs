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
        let mean_budget = budgets.sum::<f64>() / layout.cells.len() as f64;
        let time_of = |calls: f64| duration(checkup.seconds_per_call * calls / threads as f64);
        let references = if checkup.needs_references { cost::reference_calls(layout) } else { 0.0 };
        let of_references = match references > 0.0 {
            true => {
                format!(" That includes at most {} of reference searches.", time_of(references))
            }
            false => String::new(),
        };
        text += &format!(
            "\n{}\n{}\nOne call of value takes {}. Estimate for {}{} on {}: {} for each 100 evaluations that a run needs, and {} if every run uses its budget of {}.{of_references} Solvers' own time comes on top.\n",
            summary::headline(layout),
            cost::calls(layout, runs),
            duration(checkup.seconds_per_call),
            plural(runs, "run"),
            if layout.is_tuned() { ", tuning included," } else { "" },
            plural(threads, "thread"),
            time_of(100.0 * runs as f64),
            time_of(mean_budget * runs as f64 + references),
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
