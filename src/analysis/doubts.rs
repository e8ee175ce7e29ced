//! The doubts about a cell of users' code: those that the checks found, and those that its rows show.

use super::usage::MANY;
use crate::layout::{FailedTrials, RunIndex};
use crate::meter::outcome::Measure;
use crate::meter::start::OPTIMUM_ABOVE_START;
use crate::meter::stop::Target;
use crate::rows::Runs;
use crate::rows::findings::Doubt;
use crate::tuning::history::{loss, trial_stop};

/// Instances alone can differ by a factor of two from the few that a repeat has fitted.
const FAR_WORSE: f64 = 3.0;
const UNSETTLED: &str = "the reference search has not settled on some instances, so their f* may be too high, and their target too easy. Raise `reference_evaluations`, or give `optimal_cost`; if that changes nothing, f may be noisy or partly in single precision";
const TOO_COARSE: &str = "the reference is not settled on some instances, as f's values are too coarse for this tolerance. Compute f in double precision, or raise `tolerance`";
const TOO_ROUGH: &str = "the reference is not settled on some instances, as f is too rough for this tolerance. Tighten the tolerances of the simulator's own solver, or raise `tolerance`";
const UNDERCUT: &str = "the reference is not the least cost: some runs ended below f* by more than the tolerance. Give a lower `optimal_cost`, or the right `optimum`; for a reference search, raise `reference_evaluations`";

pub fn about(runs: &Runs, cell: usize) -> Vec<Doubt> {
    let mut doubts = runs.findings.doubts_about(&runs.layout, cell);
    doubts.extend(of_failures(runs, cell));
    doubts.extend(of_stand_ins(runs, cell));
    if !runs.findings.concern(&runs.layout, cell) {
        return doubts;
    }
    let stop = &runs.layout.stop;
    let mut has_wrong_optimum = false;
    let mut has_unsettled = false;
    let mut undercuts = 0;
    runs.each(cell, |row| {
        has_wrong_optimum |= row.has_optimum_above_start();
        has_unsettled |= row.is_reference_settled == Some(false);
        let below = row[Measure::OptimalCost] - row[Measure::FinalCost];
        let tolerance = stop.target_error(row.initial_error(stop.target));
        let is_far_below = row.undercut().is_some() && below > tolerance;
        undercuts += usize::from(is_far_below && !row.has_optimum_above_start());
    });
    doubts.extend(has_wrong_optimum.then(|| Doubt::suspicion(OPTIMUM_ABOVE_START)));
    let unsettled = match runs.findings.of(&runs.layout, cell).and_then(|found| found.precision) {
        Some(precision) if precision.is_rough => TOO_ROUGH,
        Some(_) => TOO_COARSE,
        None => UNSETTLED,
    };
    doubts.extend(has_unsettled.then(|| Doubt::suspicion(unsettled)));
    if stop.target == Target::Cost && undercuts > 0 {
        let is_proof = undercuts as f64 >= MANY * runs.layout.instances as f64;
        doubts.push(Doubt { is_proof, ..Doubt::suspicion(UNDERCUT) });
    }
    doubts
}

/// The doubt about a cell whose scored runs have fared far worse than its races foretold.
fn of_stand_ins(runs: &Runs, cell: usize) -> Option<Doubt> {
    let layout = &runs.layout;
    (layout.tunes_on_stand_ins && layout.is_raced(cell)).then_some(())?;
    let stop = trial_stop(layout, cell);
    let mut cursor = runs.cursor(cell);
    let excess = |instance: usize| {
        let foretold = layout.choices.get(&layout.tuning_of(RunIndex { cell, instance }))?.score?;
        Some(loss(cursor.at(instance)?, &stop, layout)? - libm::log(foretold))
    };
    let (sum, count) = (0..layout.instances)
        .filter_map(excess)
        .fold((0.0, 0.0), |(sum, count), excess| (sum + excess, count + 1.0));
    // Errors differ by more than counts do.
    let limit = if layout.tunes_error { FAR_WORSE * FAR_WORSE } else { FAR_WORSE };
    (libm::exp(sum / count) > limit).then(|| Doubt::suspicion(format!(
        "the scored runs of {} fared over {limit} times worse than its stand-ins foretold, as f is far from quadratic or they failed. Its settings may be poor for f; to be sure, remove `tune_on`",
        layout.method_name(cell)
    )))
}

/// The doubts about the failures that the cell's choices and rows rest on.
fn of_failures(runs: &Runs, cell: usize) -> impl Iterator<Item = Doubt> {
    let layout = &runs.layout;
    let choices = || layout.tunings_of(cell).filter_map(|tuning| layout.choices.get(&tuning));
    let failed = || choices().filter_map(|choice| choice.failed.as_ref());
    let of_tuning = match failed().find(|failed| failed.is_provisional) {
        Some(failed) => Some(Doubt::of_outage("tuning", &failed.cause)),
        None => failed().find(|failed| !failed.are_void).map(|FailedTrials { cause, .. }| {
            Doubt::suspicion(format!(
                "some trials of tuning failed each time, and count against their candidates: {cause}. If that should not happen, mend it and run the sweep again"
            ))
        }),
    };
    let of_rows = || {
        let instance = runs.position(cell, |row| row.is_provisional)?;
        Some(Doubt::of_outage("a run", &runs.row(RunIndex { cell, instance })?.cause()))
    };
    of_tuning.into_iter().chain(runs.may_be_provisional.then(of_rows).flatten())
}
