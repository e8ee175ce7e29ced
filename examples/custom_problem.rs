//! A problem family of your own, with its own sweep keys and the whole command line.
//!
//!     cargo run --release --example custom_problem -- run examples/custom_problem.toml

use gcsweep::{Ensemble, Family, Invalid, Key, Problem, Registry, Setup};

/// Springs that the model takes to be linear, but that stiffen as they stretch. The energy of
/// spring i is kᵢ (x² / 2 + hardening x⁴ / 4) - loadᵢ x.
struct Springs {
    stiffness: Vec<f64>,
    load: Vec<f64>,
    hardening: f64,
    start: Vec<f64>,
    optimum: Vec<f64>,
}

impl Problem for Springs {
    fn start(&self) -> &[f64] {
        &self.start
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(&self.optimum)
    }

    fn value(&self, x: &[f64]) -> f64 {
        let energy = |i: usize| {
            self.stiffness[i] * (x[i].powi(2) / 2.0 + self.hardening * x[i].powi(4) / 4.0)
                - self.load[i] * x[i]
        };
        (0..x.len()).map(energy).sum()
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        for (i, entry) in gradient.iter_mut().enumerate() {
            *entry = self.stiffness[i] * x[i] - self.load[i];
        }
        true
    }
}

struct SpringFamily;

impl Family for SpringFamily {
    fn name(&self) -> &'static str {
        "springs"
    }

    fn keys(&self) -> Vec<Key> {
        vec![
            Key::count("dimension", 8).at_least(1.0).size(),
            Key::number("hardening", 0.01).at_least(0.0),
        ]
    }

    fn prepare(&self, setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let n = setup.settings().count("dimension");
        let hardening = setup.settings().number("hardening");
        let ensemble = Ensemble::new(n, move |draw| {
            let stiffness: Vec<f64> =
                (1..=n).map(|i| (i as f64 / n as f64).powi(2).max(0.05)).collect();
            let start: Vec<f64> = draw.normals("stretch").take(n).collect();
            let load = start.iter().zip(&stiffness).map(|(x, k)| k * x).collect();
            // The reference optimum is found off the meter: here by Newton's method on each spring.
            let settle = |&linear: &f64| {
                (0..50).fold(linear, |x, _| {
                    x - (x + hardening * x.powi(3) - linear) / (1.0 + 3.0 * hardening * x * x)
                })
            };
            let optimum = start.iter().map(settle).collect();
            Some(Springs { stiffness, load, hardening, start, optimum })
        });
        // The residual's curvature is 3 k hardening x², and stretches are of order 1.
        Ok(ensemble.assumed_l_r(3.0 * hardening))
    }
}

fn main() -> std::process::ExitCode {
    gcsweep::main(Registry::default().with_family(SpringFamily))
}
