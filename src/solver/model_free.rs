//! Gradient descent on measured gradients from the model's optimum (Qu et al., 2020).

use super::searches::{self, Searches};
use super::{Solver, refine_key, refines};
use crate::meter::{Halt, Meter, Regime};
use crate::numeric::vector::zeros;
use crate::settings::{Key, Settings};

pub struct ModelFree;

impl Solver for ModelFree {
    fn name(&self) -> &'static str {
        "model-free"
    }

    fn keys(&self) -> Vec<Key> {
        [searches::keys(), vec![refine_key()]].concat()
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let mut line = Searches::new(settings);
        let refines = refines(settings);
        let mut gradient = zeros(meter.dimension());
        loop {
            meter.gradient_from(refines, &mut gradient)?;
            if line.search(meter, &gradient, Regime::ModelFree)?.is_none() {
                return Ok(());
            }
        }
    }
}
