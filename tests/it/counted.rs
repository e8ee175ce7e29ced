//! A problem that counts its own calls, to hold the meter's counts against.

use gcsweep::Problem;
use gcsweep::internals::{Instance, Posed};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Default)]
pub struct Calls {
    pub values: AtomicU64,
    pub noisy_values: AtomicU64,
    pub exact_gradients: AtomicU64,
    pub model_values: AtomicU64,
    pub model_gradients: AtomicU64,
}

/// A built-in problem with its shortcuts hidden, counting its own calls.
pub struct Counted(pub Arc<Instance>, pub Arc<Calls>);

impl Counted {
    fn inner(&self) -> &Posed {
        self.0.problem().unwrap()
    }
}

impl Problem for Counted {
    fn start(&self) -> &[f64] {
        self.inner().start()
    }

    fn optimum(&self) -> Option<&[f64]> {
        self.inner().optimum()
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        Some(self.inner().bounds().0).filter(|bounds| !bounds.is_empty())
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.1.values.fetch_add(1, Relaxed);
        self.inner().value(x).unwrap()
    }

    fn noisy_value(&self, x: &[f64], seed: u64) -> f64 {
        self.1.noisy_values.fetch_add(1, Relaxed);
        self.inner().sample(x, Some(seed)).unwrap()
    }

    fn model_value(&self, x: &[f64]) -> Option<f64> {
        self.1.model_values.fetch_add(1, Relaxed);
        self.inner().model_value(x).unwrap()
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.1.model_gradients.fetch_add(1, Relaxed);
        self.inner().model_gradient(x, gradient).unwrap()
    }

    fn exact_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.1.exact_gradients.fetch_add(1, Relaxed);
        self.inner().exact_gradient(x, gradient).unwrap()
    }
}
