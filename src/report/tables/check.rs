//! What `check` found, and how long the sweep may take.

use super::{cost, summary};
use crate::console::Argument::Pilot;
use crate::console::printable;
use crate::inspect::check::{Checkup, Grade};
use crate::inspect::pilot::Forecast;
use crate::layout::Layout;
use crate::problem::times::Work;
use crate::report::format::{number, plural};

/// From this many seconds of tuning on f, stand-ins are suggested.
const LONG_TUNING: f64 = 3600.0;

fn duration(seconds: f64) -> String {
    let units = [(86400.0, "days"), (3600.0, "h"), (60.0, "min"), (1.0, "s"), (1e-3, "ms")];
    let (size, unit) =
        units.into_iter().find(|&(size, _)| seconds >= 2.0 * size).unwrap_or((1e-6, "µs"));
    format!("{} {unit}", number(seconds / size))
}

pub fn findings(checkup: &Checkup) -> String {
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
    text
}

/// What follows from the time of one call alone.
pub fn estimate(layout: &Layout, checkup: &Checkup, threads: usize) -> String {
    let times = &checkup.seconds_per_call;
    if times.is_empty() {
        return String::new();
    }
    let seconds_per_call = times.iter().sum::<f64>() / times.len() as f64;
    let seconds_of = |calls: f64| seconds_per_call * calls / threads as f64;
    let others = [
        (Work::ModelValue, "model_value"),
        (Work::ModelGradient, "model_gradient"),
        (Work::Instance, "the constructor"),
    ];
    let other = |(work, name)| Some(format!(", {name} {}", duration(checkup.times.seconds(work)?)));
    let others: String = others.into_iter().filter_map(other).collect();
    let runs = layout.runs() + layout.trial_runs_on_f();
    let budgets = (0..layout.cells.len()).map(|cell| layout.stop_of(cell).max_evaluations as f64);
    let mean_budget = budgets.sum::<f64>() / layout.cells.len() as f64;
    let references = if checkup.needs_references { cost::reference_calls(layout) } else { 0.0 };
    let of_references = match references > 0.0 {
        true => format!(
            " That includes at most {} of reference searches.",
            duration(seconds_of(references))
        ),
        false => String::new(),
    };
    let mut text = format!(
        "\n{}\n{}\nOne call of value takes {}{others}.\nEstimate for {}{} on {}: {} for each 100 evaluations that a run needs, and {} if every run uses its budget of {}.{of_references}\nConstructors, the model and solvers' own time come on top; {Pilot} foretells the whole.\n",
        summary::headline(layout),
        cost::calls(layout, runs),
        duration(seconds_per_call),
        plural(runs, "run"),
        if layout.trial_runs_on_f() > 0 { ", tuning included," } else { "" },
        plural(threads, "thread"),
        duration(seconds_of(100.0 * runs as f64)),
        duration(seconds_of(mean_budget * runs as f64 + references + cost::stand_in_calls(layout))),
        layout.stop.describe_budget()
    );
    let raced = layout.races().count() * layout.tuning_runs;
    if !layout.tunes_on_stand_ins && seconds_of(100.0 * raced as f64) >= LONG_TUNING {
        text += "Tuning on f may take hours. tune_on = \"stand-in\" tunes on fitted quadratics instead.\n";
    }
    text
}

pub fn pilot(layout: &Layout, checkup: &Checkup, forecast: &Forecast, threads: usize) -> String {
    let time = |seconds: f64| duration(seconds / threads as f64);
    let mut text = format!(
        "\n{}\nBy the pilot, the sweep takes about {} on {}:\n",
        summary::headline(layout),
        time(forecast.total()),
        plural(threads, "thread")
    );
    let parts = [
        ("constructors", forecast.constructors),
        ("references", forecast.references),
        ("stand-ins", forecast.stand_ins),
        ("tuning", forecast.tuning),
        ("runs, without the model", (forecast.runs - forecast.model).max(0.0)),
        ("the model's calls in runs", forecast.model),
        ("lowering references", forecast.rescoring),
    ];
    for (name, seconds) in parts.into_iter().filter(|(_, seconds)| *seconds > 0.0) {
        text += &format!("  {name:26}{}\n", time(seconds));
    }
    let slowest_call = checkup.seconds_per_call.iter().copied().fold(0.0, f64::max);
    let longest_references = slowest_call * cost::reference_calls(layout);
    if checkup.needs_references && longest_references > forecast.total() {
        text += &format!(
            "A few hard instances can make references far dearer, up to {} in all; lower `reference_evaluations` to bound that.\n",
            time(longest_references)
        );
    }
    if forecast.overrun > 0.0 {
        text += &format!(
            "The pilot cut some runs short. If such runs use their whole budget, they add {}; lower `max_evaluations` to bound that.\n",
            time(forecast.overrun)
        );
    }
    let is_long = forecast.races_on_f / threads as f64 >= LONG_TUNING;
    if is_long && !layout.tunes_on_stand_ins && forecast.unfit.is_none() {
        text += &format!(
            "Tuning on f takes {}. With tune_on = \"stand-in\" it would take about {}.\n",
            time(forecast.races_on_f),
            time(forecast.races_on_stand_ins)
        );
    }
    text
}

pub fn conclusion(layout: &Layout, checkup: &Checkup) -> String {
    let further = cost::further_runs(layout).map_or(String::new(), |further| further + "\n");
    let count = |grade| checkup.findings.iter().filter(|finding| finding.grade == grade).count();
    further
        + &match (count(Grade::Fails), count(Grade::Doubtful)) {
            (0, 0) => "Nothing wrong was found.\n".into(),
            (0, doubts) => format!("No fault found, but {}.\n", plural(doubts, "doubt")),
            (faults, _) => format!("{} found.\n", plural(faults, "fault")),
        }
}
