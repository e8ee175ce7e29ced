//! Backtracking line search: the paper's Algorithm 2.

use super::regime::Regime;
use super::state::{Halt, Meter};
use super::trace::ModelSearch;
use crate::numeric::vector::{distance, dot, step};
use crate::problem::evaluator::Line;
use crate::settings::{Key, Settings};

/// Backtracking from `eta_max` by the factor `beta` until Armijo's test with `alpha` passes.
/// It uses the problem's fast paths, and charges what the plain loop would.
#[derive(Clone, Copy, Debug)]
pub struct LineSearch {
    alpha: f64,
    beta: f64,
    eta_max: f64,
    eta_min: f64,
    max_trials: u64,
    slope: Option<f64>,
}

/// A step that a search accepted.
pub struct Step {
    pub eta: f64,
    pub length: f64,
}

impl LineSearch {
    /// `alpha`, `beta` and `eta_max`, with the paper's defaults.
    pub fn keys() -> Vec<Key> {
        vec![
            Key::number("alpha", 0.3).above(0.0).below(1.0),
            Key::number("beta", 0.5).above(0.0).below(1.0),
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

    /// Moves the meter to `x - eta * direction` and returns the distance moved, or `None` if no
    /// step is accepted.
    pub fn search(
        &self,
        meter: &mut Meter,
        direction: &[f64],
        regime: Regime,
    ) -> Result<Option<f64>, Halt> {
        Ok(self.find(meter, direction, regime)?.map(|step| step.length))
    }

    pub(crate) fn find(
        &self,
        meter: &mut Meter,
        direction: &[f64],
        regime: Regime,
    ) -> Result<Option<Step>, Halt> {
        assert_eq!(
            direction.len(),
            meter.dimension(),
            "a direction must have the problem's dimension"
        );
        meter.running()?;
        let Self { alpha, beta, eta_min, .. } = *self;
        let slope = self.slope.unwrap_or_else(|| dot(direction, direction));
        let line = Line { x: &meter.x, direction, cost: meter.cost(), alpha, slope, beta, eta_min };
        meter.evaluator.begin_line(&line);

        let (mut eta, mut trials) = (self.eta_max, 0);
        let accepted = loop {
            if line.x.iter().zip(direction).all(|(x, direction)| x - eta * direction == *x) {
                break None;
            }
            if !meter.record.charge(1, Some(regime.trial_column())) {
                return Err(Halt(()));
            }
            trials += 1;
            let cost = meter.evaluator.trial(&line, eta);
            if cost <= line.limit(eta) {
                step(&mut meter.next, line.x, eta, direction);
                break Some(cost);
            }
            if eta <= eta_min || trials == self.max_trials {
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
        let Some(cost) = accepted else { return Ok(None) };
        let cost = meter.evaluator.accept(&meter.next, eta, cost);
        meter.advance(regime, cost)?;
        Ok(Some(Step { eta, length: distance(&meter.x, &meter.next) }))
    }
}
