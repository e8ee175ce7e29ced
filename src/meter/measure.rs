//! What a solver pays to measure at the meter: gradients, slopes, and the size of the noise.

use super::gradient::Mode;
use super::outcome::{Count, Status};
use super::probes::Probes;
use super::regime::Regime;
use super::state::{Halt, Meter};
use crate::numeric::vector::{all_finite, copy, norm};
use crate::problem::batch::Answered;
use crate::problem::evaluator::Evaluator;

/// Calls at one point from which the size of a problem's own noise is estimated. Eight give it to
/// about a quarter, and a radius depends only on its root.
const CALLS_FOR_DEVIATION: usize = 8;
/// After so many searches that found no new low, a run on a rough f has reached its floor. That is
/// room for a few stays of GC.
const MOST_TRIES_WITHOUT_GAIN: u32 = 10;
const NO_EXACT_GRADIENT: &str = "the problem does not implement `exact_gradient`";

impl Meter<'_> {
    /// Measures ∇f at the current point, as the sweep's `gradient` key says. Asking again at the
    /// same point is free, unless noise or random directions would give another answer.
    pub fn gradient(&mut self, out: &mut [f64]) -> Result<(), Halt> {
        self.gradient_from(false, out)
    }

    /// With `refines` and random directions, corrects the estimate that `out` holds along them.
    pub(crate) fn gradient_from(&mut self, refines: bool, out: &mut [f64]) -> Result<(), Halt> {
        if self.gradient_is_current {
            copy(out, &self.gradient);
            return self.running();
        }
        if let Some(observer) = &mut self.observer {
            observer.will_measure();
        }
        if self.mode.mode == Mode::Exact {
            self.charge(self.x.len(), Count::EvaluationsGradient)?;
            let answered = self.evaluator.exact_gradient(&self.x, out);
            self.require_answer(answered)?;
        } else {
            self.measure(None, refines, out)?;
        }
        self.require_finite(out)?;
        if let Some(observer) = &mut self.observer {
            observer.measured(out);
        }
        copy(&mut self.gradient, out);
        self.gradient_is_current = !self.source.noise.is_present() && !self.mode.mode.is_random();
        self.has_new_estimate = !self.gradient_is_current;
        self.share_of_slope = self.mode.share_of_slope(self.x.len());
        self.running()
    }

    /// Measures ∇f at any point, whose `seen_cost` may be known. Unlike [`Meter::gradient`], it
    /// charges every time, and leaves a gradient that is not finite to the solver. Outside the
    /// bounds it is NaN.
    pub(crate) fn gradient_at(
        &mut self,
        x: &[f64],
        seen_cost: Option<f64>,
        out: &mut [f64],
    ) -> Result<(), Halt> {
        if !self.bounds.contain(x) {
            out.fill(f64::NAN);
            return self.charge(self.mode.price(x.len()), Count::EvaluationsGradient).map(|_| ());
        }
        self.measure(Some((x, seen_cost)), false, out)
    }

    /// Central differences at the current point along the rows of `directions`, for 2 each. It may
    /// first clear their entries for the unknowns that are beside a bound.
    pub(crate) fn slopes(&mut self, directions: &mut [f64], out: &mut [f64]) -> Result<(), Halt> {
        let radius = self.radius(Mode::Central)?;
        for j in self.faces.next_held(self.bounds, &self.x, radius) {
            directions.chunks_exact_mut(self.x.len()).for_each(|direction| direction[j] = 0.0);
        }
        let first_call = self.charge(2 * out.len(), Count::EvaluationsGradient)?;
        let true_cost = self.true_cost();
        let seen_cost = self.cost();
        let mut probes = Probes {
            evaluator: &mut self.evaluator,
            source: &self.source,
            bounds: self.bounds,
            x: &self.x,
            true_cost,
            seen_cost,
            radius,
            first_call,
        };
        probes.slopes(directions, out).map_err(|failure| self.halt_at(failure))?;
        self.has_new_estimate = true;
        self.require_finite(out)
    }

    /// At the current point, or `elsewhere`: a point with its seen cost, if that is known.
    #[inline(never)]
    fn measure(
        &mut self,
        elsewhere: Option<(&[f64], Option<f64>)>,
        refines: bool,
        out: &mut [f64],
    ) -> Result<(), Halt> {
        let gradient = self.mode;
        let is_here = elsewhere.is_none();
        let noise = self.source.noise;
        let radius = self.radius(gradient.mode)?;
        let seen_cost = elsewhere.map_or(Some(self.cost()), |(_, seen_cost)| seen_cost);
        // The draw of an accepted value is a lucky one, so it is not the one to share.
        let needs_base =
            gradient.mode == Mode::Forward && (seen_cost.is_none() || noise.shares_draws);
        let price = gradient.price(self.x.len()) + usize::from(needs_base);
        let first_call = self.charge(price, Count::EvaluationsGradient)?;
        let x = elsewhere.map_or(&self.x[..], |(x, _)| x);
        let base = needs_base.then(|| self.observe(x, first_call)).transpose()?;
        let seen_cost = base.map(|base| base.seen).or(seen_cost);
        let mut other = elsewhere.map(|(x, _)| Evaluator::at(self.problem, x));
        let true_cost = match (&mut other, seen_cost.filter(|_| !noise.is_present())) {
            (None, _) => self.true_cost(),
            (Some(_), Some(cost)) => cost,
            (Some(other), None) => other.base_of_probes(x),
        };
        let mut probes = Probes {
            evaluator: other.as_mut().unwrap_or(&mut self.evaluator),
            source: &self.source,
            bounds: self.bounds,
            x,
            true_cost,
            seen_cost: seen_cost.unwrap_or(f64::NAN),
            radius,
            first_call: first_call + u64::from(needs_base),
        };
        let answered = match gradient.mode {
            Mode::Exact => probes.evaluator.exact_gradient(x, out),
            mode if mode.is_random() => {
                let generator =
                    self.directions.get_or_insert_with(|| self.source.generator(b"directions"));
                // Only at the current point is there an earlier estimate to fall back on.
                let touched: Vec<usize> =
                    self.bounds.touched(x, radius).filter(|_| is_here).collect();
                if !refines {
                    out.fill(0.0);
                    touched.iter().for_each(|&j| out[j] = self.gradient[j]);
                }
                probes.at_random(&gradient, generator, refines, &touched, out)
            }
            mode => probes.by_coordinates(mode, &mut self.probes, out),
        };
        self.require_answer(answered)
    }

    /// Of the ways to measure a gradient, only the exact one can be undefined.
    #[inline(always)]
    fn require_answer(&mut self, answered: Answered) -> Result<(), Halt> {
        match answered {
            Ok(true) => Ok(()),
            Ok(false) => Err(self.fail(NO_EXACT_GRADIENT)),
            Err(failure) => Err(self.halt_at(failure)),
        }
    }

    #[inline]
    fn require_finite(&mut self, values: &[f64]) -> Result<(), Halt> {
        if !all_finite(values) {
            self.account.ended.set(Some(Status::NonFinite));
        }
        self.running()
    }

    /// The standard deviation of the last gradient's error along any one direction, as far as that
    /// comes from noise, roughness and random directions.
    pub(crate) fn gradient_deviation(&mut self) -> Result<f64, Halt> {
        let mode = self.mode.mode;
        let d = self.x.len() as f64;
        let m = self.mode.direction_count(self.x.len()) as f64;
        let of_value = self.noise_in_differences()? + self.roughness;
        let of_slope =
            of_value / self.radius(mode)? * if mode.is_two_sided() { 0.5 } else { 2.0f64 }.sqrt();
        let of_sampling =
            if mode.is_random() { self.free_norm(&self.gradient) / (d + m).sqrt() } else { 0.0 };
        Ok(libm::hypot(of_slope * (d / m).sqrt(), of_sampling))
    }

    /// What a test of decrease allows for noise: `relax` standard deviations of a value here.
    #[inline]
    pub(crate) fn allowance(&mut self) -> Result<f64, Halt> {
        if !self.source.noise.is_present() || self.relax == 0.0 {
            return Ok(0.0);
        }
        Ok(self.relax * self.deviation()?)
    }

    /// The same for roughness. Asking f again would tell nothing new, so a run that it has stopped
    /// gets no more allowance, and stalls rather than wander through its budget.
    #[inline]
    pub(crate) fn allowance_for_roughness(&mut self) -> f64 {
        if self.roughness == 0.0 {
            return 0.0;
        }
        let (least, tries) = &mut self.tries_since_least;
        *tries = if self.seen_cost < *least { 0 } else { *tries + 1 };
        *least = least.min(self.seen_cost);
        if *tries < MOST_TRIES_WITHOUT_GAIN { self.relax * self.roughness } else { 0.0 }
    }

    pub(super) fn noise_in_differences(&mut self) -> Result<f64, Halt> {
        if self.source.noise.shares_draws {
            return Ok(self.source.added_deviation(self.cost()));
        }
        self.deviation()
    }

    /// The size of added noise is told. That of a problem's own is measured once, and charged.
    fn deviation(&mut self) -> Result<f64, Halt> {
        if !self.source.noise.is_own {
            return Ok(self.source.added_deviation(self.cost()));
        } else if let Some(deviation) = self.measured_deviation {
            return Ok(deviation);
        }
        let x = self.x.clone();
        let mut values = [self.cost(); CALLS_FOR_DEVIATION];
        for value in &mut values[1..] {
            *value = self.call(&x, Count::EvaluationsGradient)?.seen;
        }
        self.require_finite(&values)?;
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let deviation =
            norm(&values.map(|value| value - mean)) / (values.len() as f64 - 1.0).sqrt();
        Ok(*self.measured_deviation.insert(deviation))
    }

    /// After a step that failed. The value here may have been a lucky one, so it is measured again.
    #[inline]
    pub(crate) fn doubt_cost(&mut self, regime: Regime) -> Result<(), Halt> {
        if self.source.noise.is_present() && self.relax > 0.0 {
            self.seen_cost = self.call(&self.x.clone(), regime.trial_column())?.seen;
        }
        Ok(())
    }

    /// Whether another estimate may succeed where the last one failed. True once for each.
    pub(crate) fn may_try_again(&mut self) -> bool {
        std::mem::take(&mut self.has_new_estimate)
            && (self.relax > 0.0 || !self.source.noise.is_present())
    }
}
