//! A solver of your own, with its own sweep key and the whole command line.
//!
//!     cargo run --release --example custom_solver -- run examples/custom_solver.toml

use gcsweep::{Halt, Key, LineSearch, Meter, Regime, Registry, Settings, Solver};

/// Descent along the gradient plus a share of the previous direction.
struct Momentum;

impl Solver for Momentum {
    fn name(&self) -> &'static str {
        "momentum"
    }

    fn keys(&self) -> Vec<Key> {
        let mut keys = LineSearch::keys();
        keys.push(Key::number("inertia", 0.5).at_least(0.0).below(1.0));
        keys
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let line = LineSearch::new(settings);
        let inertia = settings.number("inertia");
        let mut gradient = vec![0.0; meter.dimension()];
        let mut direction = gradient.clone();
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        loop {
            meter.gradient(&mut gradient)?;
            // A previous direction that now points uphill is forgotten.
            let kept = if dot(&direction, &gradient) > 0.0 { inertia } else { 0.0 };
            direction
                .iter_mut()
                .zip(&gradient)
                .for_each(|(entry, slope)| *entry = kept * *entry + slope);
            let line = line.with_slope(dot(&direction, &gradient));
            if line.search(meter, &direction, Regime::ModelFree)?.is_none() {
                return Ok(());
            }
        }
    }
}

fn main() -> std::process::ExitCode {
    gcsweep::main(Registry::default().with_solver(Momentum))
}
