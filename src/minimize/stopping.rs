//! The rule for stopping, and so what `success` means. Points and costs are as the solver sees them.
//!
//! A run is broken off once it is idle: it has made too many calls or gradients without progress, or
//! its falls die away. It is a success if the slope has fallen to a thousandth of the first, or else
//! if two more calls show a bowl. Where f proves coarse or rough, it goes on with wider differences.

use super::function::Function;
use super::reason::{Interruption, Reason};
use crate::failure::Failure;
use crate::meter::Measuring;
use crate::meter::gradient::Mode;
use crate::meter::trace::Observer;
use crate::numeric::vector::{add_scaled, distance, largest, norm};
use crate::problem::Posed;
use crate::problem::model::gradient_by_differences;
use crate::problem::precision::Precision;
use crate::problem::roughness;
use std::ops::{Range, RangeInclusive};

/// f is level once its slope has fallen to this share of the first. In a round bowl, that leaves a
/// millionth of the gap.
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
/// The move over which a point is judged, as a share of the unknowns' size.
const JUDGED_OVER: f64 = 1e-3;
/// Over that move from a smooth minimum, the slope explains no more than this share of f's rise.
const SLOPES_SHARE: f64 = 0.1;
/// The default radius blurs smaller unknowns, and is lost in the rounding of larger ones.
const RESOLVED_SIZES: Range<f64> = 1e-5..1e7;
/// A start below this is a zero that was rounded.
const ZERO_START: f64 = 1e-14;
/// An end below this is a zero that the bias of forward differences has moved.
const ZERO_END: f64 = 1e-7;
/// For an f that is smooth between its kinks or jumps, as where a part of it is in single precision.
const WIDE: Precision =
    Precision { step: 1e-7, forward_radius: 3e-4, central_radius: 1e-3, is_rough: false };

/// What is to become of a search whose run is idle.
pub(super) enum Ruling {
    End(Reason),
    /// It goes on from `start`, with differences that suit `precision`.
    Widen {
        precision: Precision,
        start: Vec<f64>,
    },
}

#[derive(Clone)]
struct Visit {
    x: Vec<f64>,
    cost: f64,
}

/// The rule as it watches one run.
pub(super) struct StoppingRule<'a> {
    function: &'a Function,
    problem: &'a Posed,
    precision: Option<Precision>,
    shortest_move: f64,
    /// The calls that may be made in a row without progress.
    patience: u64,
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

impl<'a> StoppingRule<'a> {
    pub fn begin(
        function: &'a Function,
        problem: &'a Posed,
        Measuring { gradient, noise, .. }: Measuring,
        first_cost: f64,
    ) -> Self {
        let dimension = problem.start().len();
        let here = Visit { x: problem.start().to_vec(), cost: first_cost };
        // This is room for three gradients, and for methods that first lay out a simplex or a model.
        let patience = (100 + 20 * dimension + 3 * gradient.price(dimension)) as u64;
        function.calls().patience = patience;
        Self {
            function,
            problem,
            precision: noise.precision,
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

    /// Judges the point at which the run fell idle. It makes calls only if there is reason for doubt.
    pub fn conclude(&self) -> Result<Ruling, Failure> {
        let x = &self.here.x;
        let bounds = self.problem.bounds();
        let value = |x: &[f64]| self.problem.value(x);
        let has_default_radius = self.function.task.keys.get("radius").is_none();
        let may_widen = has_default_radius && self.precision.is_none();
        let widen = |precision| Ruling::Widen { precision, start: self.problem.own_point(x) };

        let first_size = largest(self.problem.start());
        let is_zero = first_size < ZERO_START && largest(x) < ZERO_END;
        // A search may end at 0, but then its start shows the size.
        let size = largest(x).max(first_size.min(1.0));
        let is_blurred = !RESOLVED_SIZES.contains(&size) && !is_zero && has_default_radius;
        let looks_level = self.looks_level() && !is_blurred;
        // A difference of exactly 0 is the mark of a value with few digits.
        let may_be_coarse = self.last_gradient.contains(&0.0);
        if (may_be_coarse || !looks_level)
            && may_widen
            && let Some(coarse) = Precision::of_steps(x, bounds, value)?
        {
            return Ok(widen(coarse));
        } else if looks_level {
            return Ok(Ruling::End(Reason::Level));
        }

        let mut gradient = self.last_gradient.clone();
        if self.idle_gradients == 0 || !self.trusts_gradients {
            gradient.resize(x.len(), 0.0);
            let radius = Mode::Central.quiet_radius(self.precision);
            gradient_by_differences(value, bounds, x, radius, &mut gradient)?;
        }
        let shown = self.precision.map_or(0.0, |known| 10.0 * known.central_radius / size.max(1.0));
        Ok(match self.judge(&gradient, JUDGED_OVER.max(shown))? {
            Reason::Level if is_blurred => Ruling::End(Reason::Blurred),
            Reason::NotLevel if may_widen => {
                // Noise would pass for roughness, and its floor for a minimum.
                let repeats = self.function.calls().repeats_itself()?;
                let rough = if repeats { roughness::measure(x, bounds, value)? } else { None };
                widen(rough.unwrap_or(WIDE))
            }
            reason => Ruling::End(reason),
        })
    }

    /// Judges by two calls, a relative move of `reach` either way along the measured `gradient`. At
    /// a kink, or where noise made that gradient, f does not bend enough to explain it.
    fn judge(&self, gradient: &[f64], reach: f64) -> Result<Reason, Failure> {
        let mut direction = self.relative_slopes(gradient);
        let slope = norm(&direction);
        if slope == 0.0 && norm(gradient) > 0.0 {
            return Ok(Reason::Level);
        } else if slope == 0.0 {
            direction.fill(1.0);
        }
        let here = self.problem.value(&self.here.x)?;
        let rise_at = |step: f64| {
            let mut point = self.here.x.clone();
            add_scaled(&mut point, step / norm(&direction), &self.in_sizes(&direction));
            self.problem.bounds().project(&mut point);
            self.problem.value(&point).map(|cost| cost - here)
        };
        let rises = [rise_at(reach)?, rise_at(-reach)?];
        let is_bowl = slope * reach <= SLOPES_SHARE * rises[0].max(rises[1]);
        Ok(match rises {
            [0.0, 0.0] => Reason::Flat,
            _ if !rises.iter().all(|rise| rise.is_finite()) => Reason::NotFinite,
            _ if rises.iter().all(|&rise| rise >= 0.0) && is_bowl => Reason::Level,
            _ => Reason::NotLevel,
        })
    }

    /// f's change as each unknown moves by its own size, or by 1 if that is more, so that a large
    /// unknown's slope is not overlooked. It is 0 where a bound holds the unknown.
    fn relative_slopes(&self, gradient: &[f64]) -> Vec<f64> {
        let mut slopes = self.in_sizes(gradient);
        self.problem
            .bounds()
            .held(&self.here.x, gradient)
            .into_iter()
            .for_each(|j| slopes[j] = 0.0);
        slopes
    }

    fn in_sizes(&self, vector: &[f64]) -> Vec<f64> {
        self.here.x.iter().zip(vector).map(|(x, entry)| x.abs().max(1.0) * entry).collect()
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
            && next <= FORESEEN_ALLOWANCE * self.least_progress()
    }

    /// The least fall that counts. A share of f alone would depend on its offset, and one of the fall alone on how bad the
    /// start was.
    fn least_progress(&self) -> f64 {
        self.function.task.tolerance() * self.here.cost.abs().min(self.first_cost - self.here.cost)
    }
}

impl Observer for StoppingRule<'_> {
    fn stepped(&mut self, x: &[f64], cost: f64) {
        self.here = Visit { x: x.into(), cost };
        let mut calls = self.function.calls();
        if self.anchor.cost - cost > self.least_progress()
            && distance(x, &self.anchor.x) > self.shortest_move
        {
            self.anchor = self.here.clone();
            self.idle_gradients = 0;
            calls.patience = self.patience;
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
        let may_rescale = self.function.task.may_rescale() && self.problem.scale.given == 1.0;
        if may_rescale && largest.is_normal() && !USUAL_SLOPES.contains(&largest) {
            let scale = libm::exp2(-libm::round(libm::log2(largest)));
            self.function.calls().interrupt(Interruption::Rescale(scale));
        }
    }

    fn least_fall(&self, steepness: f64) -> f64 {
        self.least_progress().max(0.1 * self.shortest_move * steepness)
    }
}
