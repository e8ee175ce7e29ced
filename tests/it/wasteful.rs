//! A deliberately worsened solver, which both `compare` and the criterion check must catch.

use gcsweep::internals::GradientCompensation;
use gcsweep::{Halt, Key, Meter, Regime, Settings, Solver};

/// GC after this many wasted evaluations.
pub struct Wasteful(pub usize);

impl Solver for Wasteful {
    fn name(&self) -> &'static str {
        "gc"
    }

    fn keys(&self) -> Vec<Key> {
        GradientCompensation.keys()
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let start = meter.point().to_vec();
        (0..self.0).try_for_each(|_| meter.evaluate(&start, Regime::ModelFree).map(drop))?;
        GradientCompensation.solve(settings, meter)
    }
}
