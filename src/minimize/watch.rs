//! Watching one run for the end of its progress. Points and costs are as the solver sees them.

use super::ending::{Ending, relative_slopes};
use super::relay::Relay;
use super::task::Task;
use crate::meter::Measuring;
use crate::meter::gradient::Mode;
use crate::meter::trace::Observer;
use crate::numeric::vector::{distance, largest, norm};
use crate::problem::Problem;
use crate::problem::bounds::Bounds;
use std::ops::RangeInclusive;

/// f is level once its slope has fallen to this share of the first.
const LEVEL: f64 = 1e-3;
/// Where f is not level, so many gradients in a row may lead to no progress.
const MOST_IDLE_GRADIENTS: usize = 3;
/// Falls that each are less than this share of the last are taken to go on so.
const QUICK_SHRINKING: f64 = 0.2;
/// The tolerance is tight so that plateaus are crossed. A run with no sign of one may stop sooner.
const FORESEEN_ALLOWANCE: f64 = 1e4;
/// A move shorter than this, or than the radius, changes no measured gradient.
const SHORTEST_MOVE: f64 = 1e-7;
/// The first slopes that the solvers' defaults suit. For any other, f is rescaled.
const USUAL_SLOPES: RangeInclusive<f64> = 1e-2..=1e3;

#[derive(Clone)]
pub(super) struct Point {
    pub x: Vec<f64>,
    pub cost: f64,
}

pub(super) struct Watch<'a> {
    relay: &'a Relay,
    problem: &'a dyn Problem,
    tolerance: f64,
    may_rescale: bool,
    shortest_move: f64,
    patience: u64,
    /// A random gradient says little on its own, so only patience ends such a run.
    trusts_gradients: bool,
    first_cost: f64,
    first_gradient: Option<Vec<f64>>,
    pub here: Point,
    /// Where the last progress led.
    anchor: Point,
    /// Those measured since then.
    idle_gradients: usize,
    pub last_gradient: Vec<f64>,
    /// Where each gradient was measured.
    costs: Vec<f64>,
}

impl<'a> Watch<'a> {
    pub fn begin(
        task: &Task,
        relay: &'a Relay,
        problem: &'a dyn Problem,
        Measuring { gradient, noise, .. }: Measuring,
        first_cost: f64,
    ) -> Self {
        let dimension = problem.start().len();
        let here = Point { x: problem.start().to_vec(), cost: first_cost };
        let patience = (100 + 20 * dimension + 3 * gradient.price(dimension)) as u64;
        let mut search = relay.search();
        search.patience = patience;
        Self {
            relay,
            problem,
            tolerance: task.tolerance(),
            may_rescale: task.may_rescale() && search.cost_scale == 1.0,
            shortest_move: match noise.precision {
                Some(coarse) => 0.01 * coarse.forward_radius,
                None => gradient.radius.map_or(SHORTEST_MOVE, |h| h.min(SHORTEST_MOVE)),
            },
            patience,
            trusts_gradients: matches!(gradient.mode, Mode::Forward | Mode::Central),
            first_cost,
            first_gradient: None,
            anchor: here.clone(),
            here,
            idle_gradients: 0,
            last_gradient: Vec::new(),
            costs: Vec::new(),
        }
    }

    /// If one was measured here, or within a move that is no progress.
    pub fn gradient(&self) -> Option<&[f64]> {
        (self.idle_gradients > 0 && self.trusts_gradients).then_some(&self.last_gradient)
    }

    /// Whether the slope has fallen, and another gradient would lead to no progress.
    pub fn looks_level(&self) -> bool {
        let Some(first) = &self.first_gradient else { return false };
        let slope =
            |gradient| norm(&relative_slopes(Bounds::of(self.problem), &self.here.x, gradient));
        let slope_has_fallen = slope(&self.last_gradient) < LEVEL * slope(first);
        self.trusts_gradients
            && slope_has_fallen
            && (self.idle_gradients > 0 || self.falls_die_away())
    }

    /// Where every fall has been far less than the last, the next is foreseen, which saves the price
    /// of a gradient. Elsewhere a few such falls may only be the edge of a plateau.
    fn falls_die_away(&self) -> bool {
        let costs = [&self.costs[..], &[self.here.cost]].concat();
        let falls: Vec<f64> = costs.windows(2).map(|pair| pair[0] - pair[1]).collect();
        let [.., first, second, third] = falls[..] else { return false };
        let next = third * (second / first).max(third / second);
        falls.windows(2).all(|pair| pair[1] < QUICK_SHRINKING * pair[0])
            && next <= FORESEEN_ALLOWANCE * self.least_progress()
    }

    /// A share of f alone would depend on its offset, and one of the fall alone on how bad the
    /// start was.
    fn least_progress(&self) -> f64 {
        self.tolerance * self.here.cost.abs().min(self.first_cost - self.here.cost)
    }

    fn end(&self, ending: Ending) {
        self.relay.search().ending.get_or_insert(ending);
    }
}

impl Observer for Watch<'_> {
    fn stepped(&mut self, x: &[f64], cost: f64) {
        self.here = Point { x: x.into(), cost };
        let mut search = self.relay.search();
        if self.anchor.cost - cost > self.least_progress()
            && distance(x, &self.anchor.x) > self.shortest_move
        {
            self.anchor = self.here.clone();
            self.idle_gradients = 0;
            search.patience = self.patience;
        }
        let own_cost = cost / search.cost_scale;
        if let Err(ending) = search.calls.step_to(self.problem.own_point(x), own_cost) {
            search.ending.get_or_insert(ending);
        }
    }

    fn will_measure(&mut self) {
        let has_tried_enough = self.trusts_gradients && self.idle_gradients >= MOST_IDLE_GRADIENTS;
        if self.looks_level() || has_tried_enough {
            self.end(Ending::Idle);
        }
    }

    fn measured(&mut self, gradient: &[f64]) {
        self.idle_gradients += 1;
        self.last_gradient = gradient.into();
        self.costs.push(self.here.cost);
        if self.first_gradient.is_some() {
            return;
        }
        self.first_gradient = Some(gradient.into());
        // Its entries are tested, as their squares may leave the range of floats.
        let largest = largest(gradient);
        if self.may_rescale && largest.is_normal() && !USUAL_SLOPES.contains(&largest) {
            self.relay.search().cost_scale = libm::exp2(-libm::round(libm::log2(largest)));
            self.end(Ending::Rescaled);
        }
    }

    fn least_fall(&self, steepness: f64) -> f64 {
        self.least_progress().max(0.1 * self.shortest_move * steepness)
    }
}
