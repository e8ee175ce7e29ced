//! When the runs of a whole ensemble first reached each decade of error.

use super::interval::Interval;
use super::tally::{Distribution, ValueTally};
use crate::meter::DECADES;
use crate::meter::outcome::Outcome;
use crate::meter::stop::Stop;
use crate::rows::Runs;

/// The decades on the way to the tolerance, each with the evaluations that the run needed for it:
/// infinite if it never got there. Which they are depends on the instance, not on the solver.
fn decades<'a>(run: &'a Outcome, stop: &Stop) -> impl Iterator<Item = f64> + use<'a> {
    let last = stop.tolerance / if stop.relative { 1.0 } else { run.initial_error(stop.target) };
    let count = DECADES.iter().take_while(|&&decade| decade > last).count();
    (0..count).map(|decade| run.decades.get(decade).map_or(f64::INFINITY, |&at| at as f64))
}

/// Errors as shares of the first, from 1 down, each with the median and quartiles of the evaluations
/// to reach it. An absolute tolerance ends instances at different shares, so a decade is given if at
/// least half of them go that far, and is of those.
pub fn descent(runs: &Runs, cell: usize) -> Vec<(f64, Interval)> {
    let stop = &runs.layout.stop;
    let mut tallies = vec![ValueTally::default(); DECADES.len()];
    let mut last = ValueTally::default();
    runs.each(cell, |run| {
        if !run.is_void() {
            tallies.iter_mut().zip(decades(run, stop)).for_each(|(tally, at)| tally.add(at));
            last.add(run.evaluations_needed());
        }
    });
    let last = last.finish();
    let quartiles = |times: &Distribution| {
        let [low, estimate, high] = [0.25, 0.5, 0.75].map(|share| times.quantile(share));
        Interval { estimate, low, high }
    };
    let mut points = vec![(1.0, Interval::point(0.0))];
    let common = tallies
        .into_iter()
        .map(ValueTally::finish)
        .take_while(|times| 2 * times.count() >= last.count().max(1));
    points.extend(DECADES.into_iter().zip(common.map(|times| quartiles(&times))));
    points.extend(
        (stop.relative && stop.tolerance < 1.0 && last.count() > 0)
            .then(|| (stop.tolerance, quartiles(&last))),
    );
    points
}

/// COCO's run lengths: the evaluations for each unknown to each target of each run of `cells`. The
/// targets are the decades on the way to the tolerance, and the tolerance itself.
pub fn run_lengths(runs: &Runs, cells: &[usize]) -> Distribution {
    let mut tally = ValueTally::coarse();
    for &cell in cells {
        let dimension = runs.layout.problem_of(cell).settings.number("dimension").max(1.0);
        runs.each(cell, |run| {
            if !run.is_void() {
                decades(run, &runs.layout.stop)
                    .chain([run.evaluations_needed()])
                    .for_each(|at| tally.add(at / dimension));
            }
        });
    }
    tally.finish()
}
