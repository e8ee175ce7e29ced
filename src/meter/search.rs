//! Backtracking line search: the paper's Algorithm 2.

use super::regime::Regime;
use super::state::{Halt, Meter};
use super::trace::ModelSearch;
use crate::numeric::vector::{distance, dot, norm, step};
use crate::problem::bounds::Bounds;
use crate::problem::shortcuts::{Accepted, LOST_IN_ROUNDING, Line, Searched, Steps};
use crate::settings::{Key, Settings};

/// Only luck could accept a step whose predicted fall is below this share of f's roughness.
const LOST_IN_ROUGHNESS: f64 = 0.1;

/// Backtracking from `eta_max` by the factor `beta` until Armijo's test with `alpha` passes.
/// It uses the problem's fast paths, and charges what the plain loop would. Under noise, the test is
/// relaxed as the sweep's `relax` key says. Within bounds, it searches along the projection of its line.
#[derive(Clone, Copy, Debug)]
pub struct LineSearch {
    alpha: f64,
    beta: f64,
    eta_max: f64,
    eta_min: f64,
    max_trials: u64,
    slope: Option<f64>,
}

/// How a search ended, if the solver can go on.
pub struct Stride {
    /// `None` if the search failed, but another estimate of the gradient may do better.
    pub eta: Option<f64>,
    pub length: f64,
}

impl LineSearch {
    /// `alpha`, `beta` and `eta_max`, with the paper's defaults.
    pub fn keys() -> Vec<Key> {
        vec![
            Key::number("alpha", 0.3).searched_from(0.001, 0.6).above(0.0).below(1.0),
            Key::number("beta", 0.5).searched_from(0.05, 0.9).above(0.0).below(1.0),
            Key::number("eta_max", 1.0).above(0.0),
        ]
    }

    /// From settings that have [`LineSearch::keys`].
    pub fn new(settings: &Settings) -> Self {
        Self::starting_at(settings.number("eta_max"), settings)
    }

    /// For settings that have `alpha` and `beta` alone.
    pub(crate) fn starting_at(eta_max: f64, settings: &Settings) -> Self {
        let [alpha, beta] = ["alpha", "beta"].map(|key| settings.number(key));
        Self { alpha, beta, eta_max, eta_min: 0.0, max_trials: u64::MAX, slope: None }
    }

    /// The same search from another first step, and with a limit on its trials.
    pub(crate) fn resumed(self, eta_max: f64, max_trials: u64) -> Self {
        Self { eta_max, max_trials, ..self }
    }

    /// Gives up after the first step at or below `eta_min`, rather than when steps vanish.
    pub fn down_to(self, eta_min: f64) -> Self {
        Self { eta_min, ..self }
    }

    /// Tests against this decrease for each unit of step (∇f · direction), not ‖direction‖².
    pub fn with_slope(self, slope: f64) -> Self {
        Self { slope: Some(slope), ..self }
    }

    /// Moves the meter to `x - eta * direction`, or the nearest point within the bounds, and returns
    /// the distance moved, or `None` if no step is accepted. Where the measured gradient is noisy or
    /// random and another may do better, a model-free search with no lower limit returns a distance
    /// of 0 in place of `None`.
    #[inline(always)]
    pub fn search(
        &self,
        meter: &mut Meter,
        direction: &[f64],
        regime: Regime,
    ) -> Result<Option<f64>, Halt> {
        Ok(self.find(meter, direction, regime)?.map(|step| step.length))
    }

    #[inline(always)]
    pub(crate) fn find(
        &self,
        meter: &mut Meter,
        direction: &[f64],
        regime: Regime,
    ) -> Result<Option<Stride>, Halt> {
        assert_eq!(
            direction.len(),
            meter.dimension(),
            "a direction must have the problem's dimension"
        );
        meter.running()?;
        match (meter.source.noise.is_present(), meter.bounds.are_present()) {
            (false, false) => match self.in_one_piece(meter, direction, regime) {
                Some(found) => found,
                None => self.backtrack::<false, false>(meter, direction, regime),
            },
            (false, true) => self.backtrack::<false, true>(meter, direction, regime),
            (true, false) => self.backtrack::<true, false>(meter, direction, regime),
            (true, true) => self.backtrack::<true, true>(meter, direction, regime),
        }
    }

    /// Its line with no noise. The caller fills in `x`, so that the rest of the meter stays free.
    #[inline(always)]
    fn line<'a, 'problem: 'a>(&self, meter: &Meter<'problem>, direction: &'a [f64]) -> Line<'a> {
        // With few random directions the plain test could never pass. From d of them on, it is plain.
        let share = (2.0 * meter.share_of_slope).min(1.0);
        Line {
            x: &[],
            direction,
            cost: meter.true_cost(),
            alpha: self.alpha,
            slope: share * self.slope.unwrap_or_else(|| dot(direction, direction)),
            beta: self.beta,
            eta_min: self.eta_min,
            ceiling: None,
            streams: None,
            scale: meter.evaluator.scale,
        }
    }

    /// By the problem's own search, if it has one and nothing needs to see each trial.
    #[inline(always)]
    fn in_one_piece(
        &self,
        meter: &mut Meter,
        direction: &[f64],
        regime: Regime,
    ) -> Option<Result<Option<Stride>, Halt>> {
        if meter.observer.is_some() || meter.has_new_estimate {
            return None;
        }
        let line = Line { x: &meter.x, ..self.line(meter, direction) };
        let steps = Steps { first: self.eta_max, most: self.max_trials };
        let Searched { trials, step } = meter.evaluator.search(&line, steps, &mut meter.next)?;

        if !meter.account.charge_trials(trials, regime.trial_column()) {
            return Some(Err(Halt(())));
        }
        meter.last_search_failed = step.is_none();
        let Some(Accepted { eta, cost, length, distance }) = step else { return Some(Ok(None)) };
        let moved = meter.advance_to(regime, cost, cost, distance);
        Some(moved.map(|()| Some(Stride { eta: Some(eta), length })))
    }

    /// It is compiled in four copies, as the tests for noise and bounds are felt on the smallest problems.
    #[inline(never)]
    fn backtrack<const IS_NOISY: bool, const IS_BOUNDED: bool>(
        &self,
        meter: &mut Meter,
        direction: &[f64],
        regime: Regime,
    ) -> Result<Option<Stride>, Halt> {
        let allowance = if IS_NOISY { meter.allowance()? } else { meter.allowance_for_roughness() };
        let seen_cost = meter.cost();
        let first_call = meter.account.next_call();
        let source = IS_NOISY.then_some(meter.source);
        let mut line = Line {
            x: &meter.x,
            ceiling: source.map(|source| source.ceiling(seen_cost + allowance)),
            streams: source.and_then(|source| source.streams(first_call)),
            ..self.line(meter, direction)
        };
        let Line { alpha, beta, eta_min, slope, .. } = line;
        meter.evaluator.begin_line(&mut line);
        // A random direction may lead uphill, and then only rounding would accept a step.
        let mut least_fall = match meter.has_new_estimate && !IS_NOISY {
            true => LOST_IN_ROUNDING * seen_cost.abs(),
            false if meter.roughness > 0.0 && !IS_NOISY => LOST_IN_ROUGHNESS * meter.roughness,
            false => f64::NEG_INFINITY,
        };
        if let Some(observer) = &meter.observer {
            least_fall = least_fall.max(observer.least_fall(slope / norm(direction)));
        }

        let mut eta = self.eta_max;
        let mut trials = 0;
        let accepted = loop {
            let mut slope = slope;
            if IS_BOUNDED {
                let Some(share) = project_step(meter.bounds, &line, &mut eta, &mut meter.next)
                else {
                    break None;
                };
                slope *= share;
            } else if line.x.iter().zip(direction).all(|(x, direction)| x - eta * direction == *x) {
                break None;
            }
            if !meter.account.charge(1, Some(regime.trial_column())) {
                return Err(Halt(()));
            }
            let value = if IS_BOUNDED {
                meter.unblurred(&meter.next, first_call + trials)?
            } else if let Some(value) = meter.evaluator.trial(&line, eta) {
                value
            } else {
                step(&mut meter.next, line.x, eta, direction);
                meter.unblurred(&meter.next, first_call + trials)?
            };
            let seen = source.map_or(value, |source| source.blur(value, first_call + trials));
            trials += 1;
            if seen <= seen_cost - alpha * eta * slope + if trials > 1 { allowance } else { 0.0 } {
                if !IS_BOUNDED {
                    step(&mut meter.next, line.x, eta, direction);
                }
                break Some((value, seen));
            }
            if eta <= eta_min || trials == self.max_trials || eta * slope < least_fall {
                break None;
            }
            eta *= beta;
        };

        if let (Some(observer), Regime::ModelBased) = (&mut meter.observer, regime) {
            let accepted = accepted.map(|_| (eta, &meter.next[..]));
            observer.searched(&ModelSearch {
                x: line.x,
                direction,
                error_bound: meter.error_bound,
                trials,
                accepted,
            });
        }
        meter.last_search_failed = accepted.is_none();
        let Some((value, seen)) = accepted else {
            meter.doubt_cost(regime)?;
            let is_last_resort = regime == Regime::ModelFree && eta_min == 0.0;
            return Ok((is_last_resort && meter.may_try_again())
                .then_some(Stride { eta: None, length: 0.0 }));
        };
        let value = meter.evaluator.accept(&meter.next, eta, value);
        let truth = source.is_none_or(|source| !source.noise.is_own).then_some(value);
        meter.advance(regime, truth, if IS_NOISY { seen } else { value })?;
        Ok(Some(Stride { eta: Some(eta), length: distance(&meter.x, &meter.next) }))
    }
}

/// Writes y = P(x - ηd), and returns dᵀ(x - y) as a share of η‖d‖²; `None` if y is x. Where every
/// unknown that moves is clipped, η first shrinks to the last step that gives the same y, so that no
/// search pays twice for one corner.
fn project_step(bounds: Bounds, line: &Line, eta: &mut f64, y: &mut [f64]) -> Option<f64> {
    let Line { x, direction, beta, eta_min, .. } = *line;
    step(y, x, *eta, direction);
    let is_clipped = bounds.project(y);
    if y == x {
        return None;
    } else if !is_clipped {
        return Some(1.0);
    }
    let gives_y = |eta: f64| {
        let entry = |j: usize| (x[j] - eta * direction[j]).clamp(bounds.0[j].0, bounds.0[j].1);
        (0..x.len()).all(|j| entry(j) == y[j])
    };
    while *eta > eta_min.max(f64::MIN_POSITIVE) && gives_y(beta * *eta) {
        *eta *= beta;
    }
    let fall: f64 = (0..x.len()).map(|j| direction[j] * (x[j] - y[j])).sum();
    Some(fall / (*eta * dot(direction, direction)))
}
