//! `gc-residual`: gradient compensation one level down, and `gauss-newton`: the same with no model.
//!
//! It takes Gauss-Newton steps on the measured residuals r, with the Jacobian Ĵ + E. Ĵ is the
//! model's. The compensation E learns from each step by Broyden's rule, and is measured only when
//! the steps stop paying.

use super::quasi_newton::difference;
use super::{Solver, number_or_default};
use crate::meter::{Exit, Halt, Meter, Regime};
use crate::numeric::linear_fit::{FitStep, LinearFit};
use crate::numeric::matrix::Matrix;
use crate::numeric::vector::{add_scaled, distance, norm};
use crate::settings::{Key, Settings};

/// Shares of the predicted fall: below the first a step is a miss, and from the second the radius
/// grows. They follow Algorithm 4.1 of Nocedal and Wright's "Numerical Optimization".
const MISS: f64 = 0.25;
const WIDEN: f64 = 0.75;
/// A trial that costs this many times more has left the ground on which residuals are linear.
const WILD: f64 = 100.0;

pub struct ResidualMethod {
    pub has_model: bool,
}

/// Each is a share or a count, so their defaults suit any scale of f and of the unknowns.
fn keys() -> [Key; 4] {
    [
        Key::number("trust_radius", 10.0).above(0.0).at_most(1e100),
        Key::count("misses", 2).searched_from(1.0, 6.0).at_least(1.0),
        Key::number("least_gain", 1e-5).searched_from(1e-7, 0.1).at_least(0.0).below(1.0),
        // Tuning takes the model to be free, and so would always bring this to 0.
        Key::number("model_drift", 0.01).never_searched().at_least(0.0),
    ]
    .map(Key::added_later)
}

impl Solver for ResidualMethod {
    fn name(&self) -> &'static str {
        if self.has_model { "gc-residual" } else { "gauss-newton" }
    }

    fn keys(&self) -> Vec<Key> {
        keys().into_iter().filter(|key| self.has_model || key.name != "model_drift").collect()
    }

    fn needs_model(&self, _settings: &Settings) -> bool {
        self.has_model
    }

    fn needs_residuals(&self) -> bool {
        true
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let [first_radius, most_misses, least_gain, drift] =
            keys().map(|key| number_or_default(settings, &key));
        let residuals = meter.current_residuals()?;
        let mut model = self.model_here(meter);
        // Whether the Jacobian has been measured at all, and whether here, with no update since.
        let mut was_measured = model.is_none();
        let mut is_fresh = was_measured;
        let jacobian = match &model {
            Some(model) => model.jacobian.clone(),
            None => measure(meter, &residuals)?,
        };
        let mut fit = LinearFit { residuals, jacobian };
        let mut region = Region::new(&fit, first_radius);
        let mut cost_when_measured = meter.cost();
        let mut misses = 0.0;

        loop {
            let least_fall = least_gain * (cost_when_measured - meter.cost());
            let proposed =
                (is_fresh || misses < most_misses).then(|| region.propose(meter, &fit, least_fall));
            let Some((taken, point)) = proposed.flatten() else {
                if is_fresh {
                    return Ok(());
                }
                // The steps have stopped paying, so E becomes J - Ĵ.
                fit.jacobian = measure(meter, &fit.residuals)?;
                model = model.or_else(|| self.model_here(meter));
                region =
                    if was_measured { region.reopened() } else { Region::new(&fit, first_radius) };
                [was_measured, is_fresh] = [true; 2];
                cost_when_measured = meter.cost();
                misses = 0.0;
                continue;
            };

            let (trial, residuals) = meter.residuals(&point, Regime::ModelFree)?;
            let ratio = (meter.cost() - trial.cost()) / taken.fall;
            region.resize(ratio, taken.length, is_fresh);
            misses += if ratio >= MISS { 0.0 } else { 1.0 };
            let mut surprise = fit.surprise(&taken.step, &residuals);
            if ratio > 0.0 {
                let change = follow(meter, &mut model, &point, &mut surprise, drift);
                if self.has_model {
                    meter.note_model_use(!was_measured || change.is_some());
                }
                change.iter().for_each(|change| fit.jacobian += change);
                fit.explain(&surprise, &taken, &region.weights);
                fit.residuals = residuals;
                is_fresh = false;
                meter.accept(trial)?;
            } else if !is_fresh && trial.cost() < WILD * meter.cost() {
                fit.explain(&surprise, &taken, &region.weights);
            }
        }
    }
}

impl ResidualMethod {
    fn model_here(&self, meter: &mut Meter) -> Option<LinearFit> {
        (self.has_model && meter.may_consult_model()).then_some(())?;
        let point = meter.point().to_vec();
        let model = meter.model_residuals_at(&point).and_then(|it| meter.model_fit(&point, it));
        match model {
            Some(_) => meter.note_model_use(false),
            None => meter.leave_model(Exit::ModelUndefined),
        }
        model
    }
}

fn measure(meter: &mut Meter, residuals: &[f64]) -> Result<Matrix, Halt> {
    let point = meter.point().to_vec();
    meter.jacobian_at(&point, residuals)
}

/// Moves the model to `point`. Ĵ is taken afresh only if the model has bent by more than `drift`,
/// and that bend explains some of the `surprise`. The bend is then taken out of that, and the
/// change in Ĵ is returned.
fn follow(
    meter: &mut Meter,
    model: &mut Option<LinearFit>,
    point: &[f64],
    surprise: &mut [f64],
    drift: f64,
) -> Option<Matrix> {
    let before = model.take().filter(|_| meter.may_consult_model())?;
    let residuals = meter.model_residuals_at(point)?;
    let step = difference(point, meter.point());
    let bend = before.surprise(&step, &residuals);
    let is_stale = norm(&bend) > drift * norm(&before.change(&step));
    if !is_stale || distance(surprise, &bend) >= norm(surprise) {
        *model = Some(LinearFit { residuals, ..before });
        return None;
    }
    let after = model.insert(meter.model_fit(point, residuals)?);
    add_scaled(surprise, -1.0, &bend);
    Some(&after.jacobian - &before.jacobian)
}

/// The trust region. Each unknown is weighed by the greatest norm that its column has had.
struct Region {
    weights: Vec<f64>,
    radius: f64,
    /// A miss with an estimated Jacobian says nothing against the radius of a measured one.
    radius_if_fresh: f64,
}

impl Region {
    fn new(fit: &LinearFit, share: f64) -> Self {
        let radius = share * norm(&fit.residuals);
        Self { weights: fit.column_norms(), radius, radius_if_fresh: radius }
    }

    fn reopened(self) -> Self {
        Self { radius: self.radius_if_fresh, ..self }
    }

    /// A step and the point that it leads to, unless it is not worth a call.
    fn propose(
        &mut self,
        meter: &Meter,
        fit: &LinearFit,
        least_fall: f64,
    ) -> Option<(FitStep, Vec<f64>)> {
        self.weights.iter_mut().zip(fit.column_norms()).for_each(|(it, norm)| *it = norm.max(*it));
        let mut point = meter.point().to_vec();
        let taken =
            fit.step(&self.weights, self.radius, &meter.bounds.limits_of_descent(&point))?;
        add_scaled(&mut point, 1.0, &taken.step);
        meter.bounds.project(&mut point);
        let is_worthwhile = taken.fall > least_fall.max(meter.least_useful_fall());
        (is_worthwhile && point != meter.point()).then_some((taken, point))
    }

    /// `ratio` is the share of its predicted fall that a step of this `length` gave, or NaN.
    fn resize(&mut self, ratio: f64, length: f64, is_fresh: bool) {
        self.radius = match ratio {
            WIDEN.. => self.radius.max(3.0 * length),
            MISS.. => self.radius,
            -1.0.. => 0.5 * length,
            _ => 0.25 * length,
        };
        self.radius_if_fresh = self.radius.max(if is_fresh { 0.0 } else { self.radius_if_fresh });
    }
}
