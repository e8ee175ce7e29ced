//! Gradient compensation: Algorithm 3 of Li and Han (2022).

use super::searches::{self, Searches, is_warm};
use super::{Solver, refine_key, refines};
use crate::error::Invalid;
use crate::meter::{Exit, Halt, Meter, Regime};
use crate::numeric::vector::{add_scaled, copy, subtract, zeros};
use crate::settings::{Key, Settings};

pub struct GradientCompensation;

impl Solver for GradientCompensation {
    fn name(&self) -> &'static str {
        "gc"
    }

    fn keys(&self) -> Vec<Key> {
        let mut keys = searches::keys();
        keys.extend([
            Key::number("gamma", 0.6).searched_from(0.01, 0.99).above(0.0).below(1.0),
            Key::number("eta_min", 0.005)
                .searched_from(1e-05, 0.1)
                .at_least(0.0)
                .only_if(|settings| !is_warm(settings)),
            // L_r is not tuned, as it enters only through its product with a function of gamma.
            Key::number("assumed_l_r", None)
                .never_searched()
                .at_least(0.0)
                .or_words(&["estimated"]),
            searches::model_trials_key(),
            refine_key(),
        ]);
        keys
    }

    fn needs_model(&self, _settings: &Settings) -> bool {
        true
    }

    fn check(&self, settings: &Settings) -> Result<(), Invalid> {
        if is_warm(settings) {
            return Ok(());
        }
        let eta_min = settings.number("eta_min");
        let eta_max = settings.number("eta_max");
        if eta_min > eta_max {
            let message = format!(
                "`eta_min` ({eta_min}) is above `eta_max` ({eta_max}); lower it, or raise `eta_max`"
            );
            return Err(Invalid::new("eta_min", message));
        }
        Ok(())
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let gamma = settings.number("gamma");
        let assumed = settings.get("assumed_l_r").and_then(|value| value.as_number());
        let l_r = assumed.or(meter.estimated_l_r()).unwrap_or(f64::INFINITY);
        let mut line = Searches::new(settings);
        let refines = refines(settings);

        // ∇f(x), ∇f̂(x), the compensation δ, and g̃ = ∇f̂(x) + δ.
        let [mut measured, mut model, mut delta, mut compensated] =
            [(); 4].map(|()| zeros(meter.dimension()));
        meter.gradient_from(refines, &mut measured)?;
        let mut model_defined = meter.model_gradient(&mut model);
        let mut delta_defined = model_defined;
        subtract(&mut delta, &measured, &model);
        let mut bound = 0.0;

        loop {
            // Model-based regime.
            let exit = loop {
                if !(model_defined && delta_defined) {
                    break Exit::ModelUndefined;
                }
                copy(&mut compensated, &model);
                add_scaled(&mut compensated, 1.0, &delta);
                // The sufficient decrease condition of Theorem 1.
                let size = meter.free_norm(&compensated);
                if !(size > 0.0 && bound <= (1.0 - gamma) / gamma * size) {
                    break Exit::ErrorBound;
                }
                meter.declare_error_bound(bound);
                let Some(step) = line.search(meter, &compensated, Regime::ModelBased)? else {
                    break Exit::LineSearch;
                };
                bound += l_r * step;
                model_defined = meter.model_gradient(&mut model);
            };
            meter.leave_model(exit);

            // Model-free regime: a new compensation, and one step of plain descent.
            if refines && exit != Exit::ModelUndefined {
                copy(&mut measured, &compensated);
            }
            meter.gradient_from(refines, &mut measured)?;
            subtract(&mut delta, &measured, &model);
            delta_defined = model_defined;
            let Some(step) = line.search(meter, &measured, Regime::ModelFree)? else {
                return Ok(());
            };
            bound = l_r * step;
            model_defined = meter.model_gradient(&mut model);
        }
    }
}
