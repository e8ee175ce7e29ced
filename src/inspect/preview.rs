//! A look at the first instances of users' plants, for signs that their runs will fail.

use crate::meter::causes::RADIUS_TOO_LARGE;
use crate::meter::outcome::{Measure, Status};
use crate::meter::start::Start;
use crate::plan::Plan;
use crate::problem::Posed;
use crate::problem::evaluator::Evaluator;
use rayon::prelude::*;

/// Of a sweep with more problem cells, this many are looked at, evenly spaced.
const MOST_CELLS: usize = 48;
/// An instance that needs more memory is not looked at, since `submit` runs on a login node.
const LARGEST_INSTANCE_BYTES: f64 = 20e6;
/// A probe that bends f by this share of its value is not measuring a gradient.
const COARSE_PROBE: f64 = 1e-2;

fn is_previewed(plan: &Plan, problem: usize) -> bool {
    plan.ensemble(problem).previewed > 0 && plan.ensemble(problem).bytes < LARGEST_INSTANCE_BYTES
}

pub fn applies(plan: &Plan) -> bool {
    (0..plan.layout.problems.len()).any(|problem| is_previewed(plan, problem))
}

pub fn warnings(plan: &Plan) -> Vec<String> {
    let layout = &plan.layout;
    let problems: Vec<usize> =
        (0..layout.problems.len()).filter(|&problem| is_previewed(plan, problem)).collect();
    let mut keys = layout.varying();
    keys.retain(|key| layout.is_problem_key(key));
    let warnings_of = |&problem: &usize| {
        let count = if layout.problems[problem].is_fixed {
            1
        } else {
            plan.ensemble(problem).previewed.min(layout.instances)
        };
        let troubles: Vec<(Trouble, String)> =
            (0..count).into_par_iter().filter_map(|index| trouble(plan, problem, index)).collect();
        let place = layout.label(layout.cells_of(problem).start, &keys);
        let place = if place.is_empty() { place } else { place + ": " };
        let warning = |(kind, fate): (Trouble, &str)| {
            let causes: Vec<_> = troubles.iter().filter(|trouble| trouble.0 == kind).collect();
            let cause = &causes.first().filter(|_| 4 * causes.len() >= count)?.1;
            Some(format!("{place}{} of the first {count} instances {fate}: {cause}", causes.len()))
        };
        FATES.into_iter().filter_map(warning).collect::<Vec<_>>()
    };
    problems
        .par_iter()
        .step_by(problems.len().div_ceil(MOST_CELLS).max(1))
        .flat_map_iter(warnings_of)
        .collect()
}

#[derive(Clone, Copy, PartialEq)]
enum Trouble {
    NoReference,
    Stall,
}

const FATES: [(Trouble, &str); 2] =
    [(Trouble::NoReference, "will end as no-reference"), (Trouble::Stall, "are likely to stall")];

fn trouble(plan: &Plan, problem: usize, index: usize) -> Option<(Trouble, String)> {
    let layout = &plan.layout;
    let instance = plan.instance_at(problem, index);
    let row = match instance.start_for(&layout.stop) {
        Start::Ready(row) => row,
        Start::Unusable(row) if row.status == Status::NoReference => {
            return Some((Trouble::NoReference, instance.problem().and(row.message)?.into()));
        }
        Start::Unusable(_) => return None,
    };
    let radius = layout
        .cells_of(problem)
        .filter_map(|cell| layout.number(cell, "radius"))
        .reduce(f64::min)?;
    let has_work = row.initial_error(layout.stop.target) > 0.0;
    (has_work && is_coarse(instance.problem()?, row[Measure::InitialCost], radius))
        .then(|| (Trouble::Stall, RADIUS_TOO_LARGE.into()))
}

fn is_coarse(problem: &Posed, cost: f64, radius: f64) -> bool {
    let mut values = vec![0.0; 2 * problem.start().len()];
    let mut evaluator = Evaluator::at(problem, problem.start());
    if evaluator.probe(problem.start(), cost, &[radius, -radius], &mut values).is_err() {
        return false;
    }
    let (ahead, behind) = values.split_at(problem.start().len());
    ahead
        .iter()
        .zip(behind)
        .any(|(ahead, behind)| (ahead + behind - 2.0 * cost).abs() > COARSE_PROBE * cost.abs())
}
