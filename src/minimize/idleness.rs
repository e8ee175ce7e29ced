//! When a run of the solver is broken off, for its point to be tested. Points and costs are as the
//! solver sees them.
//!
//! A run is idle once it has made too many calls or gradients without progress, or its falls die away.

use super::function::Function;
use super::reason::Interruption;
use super::thrift::Thrift;
use crate::meter::Measuring;
use crate::meter::gradient::Mode;
use crate::meter::trace::Observer;
use crate::numeric::vector::{distance, largest, norm};
use crate::problem::Posed;
use std::ops::RangeInclusive;

/// f looks level once its slope has fallen to this share of the first.
const LEVEL: f64 = 1e-3;
/// Where f is not level, so many gradients in a row may lead to no progress.
const MOST_IDLE_GRADIENTS: usize = 3;
/// A run is tested after so many calls for each unknown, as it may be crawling in the wrong units.
const LONGEST_RUN: u64 = 150;
/// A slope that had to be magnified may be only the error of differences at a minimum. Its first
/// search gets this many calls, which shorten a step a billionfold.
const CALLS_ON_FAINT_SLOPE: u64 = 30;
/// Falls that each are less than this share of the last are taken to go on so.
const QUICK_SHRINKING: f64 = 0.2;
/// A move shorter than this, or than the radius, changes no measured gradient.
const SHORTEST_MOVE: f64 = 1e-7;
/// The first slopes that the solvers' defaults suit. For any other, f is rescaled.
const USUAL_SLOPES: RangeInclusive<f64> = 1e-2..=1e3;

#[derive(Clone)]
struct Visit {
    x: Vec<f64>,
    cost: f64,
}

/// The rule as it watches one run.
pub(super) struct IdleRule<'a> {
    function: &'a Function,
    problem: &'a Posed,
    thrift: &'a mut Thrift,
    /// A fall below this is no progress.
    pub noise: f64,
    pub may_rescale: bool,
    shortest_move: f64,
    /// The calls that may be made in a row without progress.
    patience: u64,
    /// The number of the last call before it must be tested.
    last_call: u64,
    /// A random gradient says little on its own, so only patience ends such a run.
    trusts_gradients: bool,
    first_cost: f64,
    first_gradient: Option<Vec<f64>>,
    here: Visit,
    /// Where the last progress led.
    anchor: Visit,
    /// The number of gradients measured since then.
    idle_gradients: usize,
    last_gradient: Vec<f64>,
    /// The cost at each point where a gradient was measured.
    costs: Vec<f64>,
}

impl<'a> IdleRule<'a> {
    pub fn begin(
        function: &'a Function,
        problem: &'a Posed,
        Measuring { gradient, .. }: Measuring,
        thrift: &'a mut Thrift,
        first_cost: f64,
    ) -> Self {
        let dimension = problem.start().len();
        let here = Visit { x: problem.start().to_vec(), cost: first_cost };
        // This is room for three gradients, and for methods that first lay out a simplex or a model.
        let patience = (100 + 20 * dimension + 3 * gradient.price(dimension)) as u64;
        function.calls().patience = patience;
        let last_call = function.calls().charged + LONGEST_RUN * (dimension as u64 + 1);
        Self {
            function,
            problem,
            thrift,
            noise: 0.0,
            may_rescale: false,
            shortest_move: gradient.radius.map_or(SHORTEST_MOVE, |h| h.min(SHORTEST_MOVE)),
            patience,
            last_call,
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

    /// f's change as each unknown moves by its own size, or by 1 if that is more, so that a large
    /// unknown's slope is not overlooked. It is 0 where a bound holds the unknown.
    fn relative_slopes(&self, gradient: &[f64]) -> Vec<f64> {
        let in_sizes = self.here.x.iter().zip(gradient).map(|(x, entry)| x.abs().max(1.0) * entry);
        let mut slopes: Vec<f64> = in_sizes.collect();
        let held = self.problem.bounds().held(&self.here.x, gradient);
        held.into_iter().for_each(|j| slopes[j] = 0.0);
        slopes
    }

    /// Whether the slope has fallen, and another gradient would lead to no progress.
    fn looks_level(&self) -> bool {
        let Some(first) = &self.first_gradient else { return false };
        let slope = |gradient| norm(&self.relative_slopes(gradient));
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
            && next <= self.function.task.least_gain() * self.scale_of_falls()
    }

    /// A share of f alone would depend on its offset, and one of the fall alone on how bad the
    /// start was.
    fn scale_of_falls(&self) -> f64 {
        self.here.cost.abs().min(self.first_cost - self.here.cost)
    }

    fn least_progress(&self) -> f64 {
        (self.function.task.tolerance() * self.scale_of_falls()).max(self.noise)
    }
}

impl Observer for IdleRule<'_> {
    fn stepped(&mut self, x: &[f64], cost: f64) {
        self.here = Visit { x: x.into(), cost };
        let mut calls = self.function.calls();
        if self.anchor.cost - cost > self.least_progress()
            && distance(x, &self.anchor.x) > self.shortest_move
        {
            self.anchor = self.here.clone();
            self.idle_gradients = 0;
            // Steps on residuals are the same in any units.
            let may_go_on = calls.charged < self.last_call || self.function.task.has_residuals;
            calls.patience = if may_go_on { self.patience } else { 0 };
        }
        calls.step_to(self.problem.own_point(x), self.problem.scale.undo(cost));
    }

    fn will_measure(&mut self) {
        let has_tried_enough = self.trusts_gradients && self.idle_gradients >= MOST_IDLE_GRADIENTS;
        if self.looks_level() || has_tried_enough {
            self.function.calls().interrupt(Interruption::Idle);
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
            let scale = libm::exp2(-libm::round(libm::log2(largest)));
            self.function.calls().interrupt(Interruption::Rescale(scale));
        } else if self.problem.scale.given > 1.0 && self.trusts_gradients {
            self.function.calls().patience = CALLS_ON_FAINT_SLOPE;
        }
    }

    fn will_probe(&mut self, points: &[Vec<f64>]) {
        let points: Vec<Vec<f64>> = points.iter().map(|x| self.problem.own_point(x)).collect();
        // If this fails, so does the first of those calls.
        let _ = self.function.calls().foresee(&points);
    }

    fn may_consult_model(&mut self) -> bool {
        !self.function.task.spares_model() || self.thrift.may_consult(&self.function.calls())
    }

    fn model_helped(&mut self, has_helped: bool) {
        self.thrift.note_help(has_helped);
    }

    fn least_fall(&self, steepness: f64) -> f64 {
        self.least_progress().max(0.1 * self.shortest_move * steepness)
    }
}
