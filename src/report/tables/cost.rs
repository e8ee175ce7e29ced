//! What a sweep may cost in calls to f, before it is run.

use crate::layout::Layout;
use crate::meter::stop::Target;
use crate::report::format::plural;
use crate::stand_in::CALLS_OF_A_REPEAT;
use crate::tuning::schedule;

/// The most calls that reference searches can make. They are needed only where no optimum is given.
pub fn reference_calls(layout: &Layout) -> f64 {
    let of_problem = |problem: usize| {
        let budget = layout.problems[problem].settings.get("reference_evaluations")?.as_number()?;
        let cells = || layout.cells_of(problem);
        let repeats = cells().map(|cell| layout.tunings_of(cell).count()).max()?;
        let has_race = cells().any(|cell| layout.is_raced(cell));
        let raced = if has_race && !layout.tunes_on_stand_ins {
            schedule::instances(layout.tuning_runs)
        } else {
            0
        };
        Some(budget * (layout.instances + repeats * (raced + layout.tuning_instances)) as f64)
    };
    let problems = (0..layout.problems.len()).filter(|_| layout.stop.target == Target::Cost);
    problems.filter_map(of_problem).sum()
}

/// About the calls that fit the stand-ins, if the sweep has any.
pub fn stand_in_calls(layout: &Layout) -> f64 {
    let sets = layout.problems.len() * layout.tuning_repeats.min(layout.instances);
    if layout.tunes_on_stand_ins { sets as f64 * CALLS_OF_A_REPEAT as f64 } else { 0.0 }
}

/// Says how many calls to f this many `runs` make, which include any on f for tuning.
pub fn calls(layout: &Layout, runs: usize) -> String {
    let budget = layout.greatest_budget();
    let mut text = format!(
        "{} will make {} calls to f for each 100 evaluations that a run needs, and at most {:.0}.",
        plural(runs, "run"),
        100 * runs,
        runs as f64 * budget as f64
    );
    let references = reference_calls(layout);
    if references > 0.0 {
        text += &format!(
            " If the problem gives no optimum, reference searches add at most {references:.0}."
        );
    }
    if layout.tunes_on_stand_ins {
        text += &format!(" Stand-ins add about {:.0}.", stand_in_calls(layout));
    }
    text
}

/// Says how many runs `max_instances` may yet add, or gives `None` if it can add none.
pub fn further_runs(layout: &Layout) -> Option<String> {
    let further = layout.at_its_largest().runs() - layout.runs();
    (further > 0).then(|| {
        format!(
            "While a claim is undecided, `max_instances` adds up to {}.",
            plural(further, "run")
        )
    })
}
