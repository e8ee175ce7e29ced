//! Limited-memory BFGS on measured gradients: a strong baseline that ignores the model.

use super::{Solver, quasi_newton};
use crate::meter::{Halt, Meter};
use crate::settings::{Key, Settings};

pub struct Lbfgs;

impl Solver for Lbfgs {
    fn name(&self) -> &'static str {
        "lbfgs"
    }

    fn keys(&self) -> Vec<Key> {
        quasi_newton::keys()
    }

    fn bytes(&self, settings: &Settings, dimension: usize) -> f64 {
        quasi_newton::bytes(settings, dimension)
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        quasi_newton::descend(settings, meter, |meter, pairs, gradient| {
            pairs.scaled_direction(meter, gradient)
        })
    }
}
