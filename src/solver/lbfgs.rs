//! Limited-memory BFGS on measured gradients: a strong baseline that ignores the model. With
//! `precondition`, its initial matrix is the model's Hessian at the start.

use super::model_curvature::Curvature;
use super::{Solver, quasi_newton};
use crate::meter::{Exit, Halt, Meter};
use crate::numeric::cholesky::Cholesky;
use crate::numeric::vector::dot;
use crate::settings::{Key, Settings, Value};

/// A Hessian from differences of a rough model can be off by this share.
const HESSIAN_ERROR: f64 = 0.1;

pub struct Lbfgs;

impl Solver for Lbfgs {
    fn name(&self) -> &'static str {
        "lbfgs"
    }

    fn keys(&self) -> Vec<Key> {
        let mut keys = quasi_newton::keys();
        // Tuning must not turn a baseline that has no model into one that has.
        keys.push(Key::flag("precondition", false).never_searched().added_later());
        keys
    }

    fn needs_model(&self, settings: &Settings) -> bool {
        settings.get("precondition") == Some(&Value::Flag(true))
    }

    fn bytes(&self, settings: &Settings, dimension: usize) -> f64 {
        let matrices = if self.needs_model(settings) { 32 * dimension * dimension } else { 0 };
        quasi_newton::bytes(settings, dimension) + matrices as f64
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let mut initial = (!self.needs_model(settings)).then_some(None);
        quasi_newton::descend(settings, meter, |meter, pairs, gradient| {
            let Some(hessian) = initial.get_or_insert_with(|| model_hessian(meter, gradient))
            else {
                return pairs.scaled_direction(meter, gradient);
            };
            // As the identity is in plain L-BFGS, it is scaled to fit the last step.
            let scale =
                pairs.latest().map_or(1.0, |pair| pair.sy / dot(&pair.y, &hessian.solve(&pair.y)));
            let times_inverse =
                |rest: &[f64]| hessian.solve(rest).iter().map(|entry| scale * entry).collect();
            pairs.direction(meter, gradient, times_inverse)
        })
    }
}

/// `None` if the model is undefined at the current point, or is not convex there.
fn model_hessian(meter: &mut Meter, gradient: &[f64]) -> Option<Cholesky> {
    let point = meter.point().to_vec();
    let held = meter.bounds.held(&point, gradient);
    let factor = Curvature::at(meter, point, None).and_then(|(_, model)| {
        let factor = |held| Cholesky::mending(model.holding(held).to_mut(), HESSIAN_ERROR);
        factor(&[]).or_else(|| factor(&held))
    });
    match factor {
        Some(_) => meter.note_model_use(true),
        None => meter.leave_model(Exit::ModelUndefined),
    }
    factor
}
