//! The search for the least cost of a problem with no known optimum. It is off the meter, and the
//! same whatever solvers a sweep has.
//!
//! A quasi-Newton descent settles a smooth problem. Where it ends in uneven ground, random hops
//! look for a lower hollow. Where it ends on a kink or a wall, an evolution strategy starts afresh
//! around that point, until two searches agree. Where it may have ended on a saddle, or in a level
//! trough that leads to one, further descents begin from starts with no symmetry.

mod descent;
mod evolution;
mod folded;
mod frame;
mod objective;
mod probe;
#[cfg(test)]
mod tests;

use crate::failure::Failure;
use crate::problem::{Problem, Search};
use descent::Floor;
use folded::Folded;
use objective::{Abort, Objective, Suspicion};
use rand_pcg::Pcg64Mcg;

const SEED: u128 = 0x1ea5_7c05;
/// Searches agree if they end within this share of the gap.
const AGREEMENT: f64 = 1e-9;
/// What a search has left to gain is put at this multiple of what its last third gained.
const CAUTION: f64 = 10.0;
/// Or at this multiple of what its last few steps gained, since BFGS ends in a rush.
const LATE_CAUTION: f64 = 1e4;
/// Fewer steps than this show no trend.
const FEWEST_STEPS: usize = 6;
/// An approach ends once a step gains less than this share of the gap, which is a hundredth of the
/// default tolerance.
const NEAR_ENOUGH: f64 = 1e-5;
/// An unknown below this share of its known size is near 0.
const NEAR_ZERO: f64 = 1e-3;
/// A restart that has found nothing lower in this many calls, about twenty steps, has had its chance.
const RESTART_CALLS_PER_UNKNOWN: u64 = 50;

#[derive(Clone)]
pub struct Reference {
    pub cost: f64,
    /// How far `cost` may still be above the local least cost, in f's units. It is about f's
    /// rounding once the search has settled, and infinite if the search cannot tell.
    pub uncertainty: f64,
}

/// The least cost found in at most `budget` calls. `rounding` is the size of a step of f's values
/// if they are known to be coarse, or else 0.
pub fn search(given: Search, budget: u64, rounding: f64) -> Result<Reference, Failure> {
    let Search { asked, rough_step, from } = given;
    if asked.bounds().is_some() {
        let folded = Folded::new(asked);
        let from = from.map(|x| folded.unfolded(x));
        return search(
            Search { asked: &folded, rough_step, from: from.as_deref() },
            budget,
            rounding,
        );
    }
    let mut objective = Objective::new(asked, budget, rough_step.unwrap_or(rounding));
    objective.is_rough = rough_step.is_some();
    let mut uncertainty = f64::INFINITY;
    let begun = objective.begin(from);
    match begun.and_then(|()| settle_and_restart(&mut objective, &mut uncertainty)) {
        Ok(()) | Err(Abort::Budget) => {}
        Err(Abort::Unbounded) => uncertainty = f64::INFINITY,
        Err(Abort::Failed(failure)) => return Err(failure),
    }
    let cost = objective.least.cost;
    let resolution =
        objective.rounding.max(f64::EPSILON * cost.abs()).max(descent::STALL * objective.gap());
    Ok(Reference { cost, uncertainty: uncertainty.max(resolution) })
}

/// A point near the minimum that descent leads to, for far fewer calls than a [`search`] makes.
/// `None` if the descent meets a kink, runs away or uses up its `budget`.
pub fn approach(
    problem: &dyn Problem,
    budget: u64,
    rounding: f64,
) -> Result<Option<Vec<f64>>, Failure> {
    if problem.bounds().is_some() {
        let folded = Folded::new(problem);
        return Ok(approach(&folded, budget, rounding)?.map(|u| folded.point(&u)));
    }
    let mut objective = Objective::new(problem, budget, rounding);
    objective.near_enough = Some(NEAR_ENOUGH);
    match objective.begin(None).and_then(|()| descent::descend(&mut objective, &mut Vec::new())) {
        Ok(Floor::Bowl | Floor::Dimple) => Ok(Some(objective.least.x)),
        Ok(Floor::Rough) | Err(Abort::Budget | Abort::Unbounded) => Ok(None),
        Err(Abort::Failed(failure)) => Err(failure),
    }
}

/// For a problem that limits its own calls: whether a descent from its start ends on smooth ground.
pub fn descend_to_floor(problem: &dyn Problem, rounding: f64) -> Result<bool, Failure> {
    let floor = unlimited(problem, rounding, |f| descent::descend(f, &mut Vec::new()))?;
    Ok(floor.is_some_and(|floor| floor != Floor::Rough))
}

/// The same for one run of the evolution strategy. An unknown that is far below its entry in `sizes`
/// is taken to be near 0, and gets that size.
pub fn evolve_once(problem: &dyn Problem, sizes: &[f64], rounding: f64) -> Result<(), Failure> {
    let evolve = |f: &mut Objective| {
        let near_zero =
            f.units.iter_mut().zip(sizes).filter(|(unit, size)| **unit < NEAR_ZERO * **size);
        near_zero.for_each(|(unit, size)| *unit = *size);
        evolution::evolve(f, &mut Pcg64Mcg::new(SEED), &mut Vec::new())
    };
    unlimited(problem, rounding, evolve).map(drop)
}

/// `None` if the search runs away.
fn unlimited<T>(
    problem: &dyn Problem,
    rounding: f64,
    search: impl FnOnce(&mut Objective) -> Result<T, Abort>,
) -> Result<Option<T>, Failure> {
    let folded = problem.bounds().map(|_| Folded::new(problem));
    let problem = folded.as_ref().map_or(problem, |folded| folded);
    let mut objective = Objective::new(problem, u64::MAX, rounding);
    match objective.begin(None).and_then(|()| search(&mut objective)) {
        Ok(found) => Ok(Some(found)),
        Err(Abort::Budget | Abort::Unbounded) => Ok(None),
        Err(Abort::Failed(failure)) => Err(failure),
    }
}

/// Descends from displaced starts until the end is beyond suspicion, or enough have found no lower
/// one. Only a real gain replaces the cost, so a sound first search keeps its bits.
fn settle_and_restart(objective: &mut Objective, uncertainty: &mut f64) -> Result<(), Abort> {
    let mut generator = Pcg64Mcg::new(SEED);
    'settle: loop {
        let outcome = settle(objective, uncertainty);
        let if_upheld = *uncertainty;
        if objective.suspicion == Suspicion::Trough {
            *uncertainty = f64::INFINITY;
        }
        outcome?;
        for left in (1..=objective.suspicion.restarts()).rev() {
            // Along a kink, one descent could use up the calls of all.
            let enough = RESTART_CALLS_PER_UNKNOWN * objective.least.x.len() as u64;
            let calls = (objective.calls_left / left).max(enough).min(objective.calls_left);
            let mut other = objective.for_restart(calls);
            let floor = other
                .begin_nearby(objective, &mut generator)
                .and_then(|()| descent::descend(&mut other, &mut Vec::new()));
            objective.calls_left -= calls - other.calls_left;
            match floor {
                Err(abort @ Abort::Failed(_)) => return Err(abort),
                _ if other.least.cost < objective.least.cost - agreement(objective) => {
                    objective.least = other.least;
                    continue 'settle;
                }
                Err(Abort::Budget) if calls < enough => return Ok(()),
                _ => {}
            }
        }
        *uncertainty = if_upheld;
        return Ok(());
    }
}

/// Keeps `uncertainty` up to date, since the budget may end any stage.
fn settle(objective: &mut Objective, uncertainty: &mut f64) -> Result<(), Abort> {
    let mut generator = Pcg64Mcg::new(SEED);
    loop {
        let mut costs = Vec::new();
        let floor = descent::descend(objective, &mut costs);
        *uncertainty = match floor {
            Ok(Floor::Bowl | Floor::Dimple) => 0.0,
            Ok(Floor::Rough) => f64::INFINITY,
            Err(_) => left_to_gain(&costs),
        };
        let floor = floor?;
        if objective.proves_smoother()? {
            continue;
        } else if floor == Floor::Bowl {
            return Ok(());
        }
        let before = objective.least.cost;
        evolution::hop(objective, &mut generator)?;
        let gain = before - objective.least.cost;
        if floor == Floor::Dimple && gain <= agreement(objective) {
            return Ok(());
        }
        if floor == Floor::Rough {
            let outcome = evolve_until_agreed(objective, &mut generator, uncertainty);
            if objective.has_twins() {
                objective.suspicion = Suspicion::Trough;
            }
            return outcome;
        }
    }
}

fn evolve_until_agreed(
    objective: &mut Objective,
    generator: &mut Pcg64Mcg,
    uncertainty: &mut f64,
) -> Result<(), Abort> {
    loop {
        let before = objective.least.cost;
        let mut costs = Vec::new();
        let outcome = evolution::evolve(objective, generator, &mut costs);
        let gain = before - objective.least.cost;
        let difference = costs.last().map_or(f64::INFINITY, |end| (end - before).abs()).max(gain);
        if gain > agreement(objective) {
            *uncertainty = left_to_gain(&costs);
        }
        *uncertainty = uncertainty.min(CAUTION * difference);
        outcome?;
        if gain.max(*uncertainty / CAUTION) <= agreement(objective) {
            return Ok(());
        }
    }
}

fn agreement(objective: &Objective) -> f64 {
    (AGREEMENT * objective.gap()).max(objective.noise())
}

/// Judges a search by the trend of its costs.
fn left_to_gain(costs: &[f64]) -> f64 {
    if costs.len() < FEWEST_STEPS {
        return f64::INFINITY;
    }
    let range_from = |first: usize| {
        let last = costs[first..].iter().copied();
        last.clone().fold(f64::MIN, f64::max) - last.fold(f64::MAX, f64::min)
    };
    let by_last_third = CAUTION * range_from(costs.len() * 2 / 3 - 1);
    by_last_third.min(LATE_CAUTION * range_from(costs.len() - FEWEST_STEPS))
}
