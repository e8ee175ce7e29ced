//! A user's Rust problem whose values go through the journal.

use super::{Draw, Ensemble, Problem};
use crate::journal::{Journal, Question};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// Below this, a call costs little more than looking it up.
const QUICK_CALL: Duration = Duration::from_micros(20);
/// Of a quick instance, one call in so many is timed, in case it is slow elsewhere.
const CALLS_BETWEEN_TIMINGS: u32 = 64;

impl Ensemble {
    /// `identity` holds all that its instances depend on, beside their draws.
    pub(crate) fn journalled(self, journal: Arc<Journal>, identity: String) -> Self {
        let build = self.build;
        let journalled = move |draw: &Draw| {
            let inner = build(draw)?;
            if !journal.is_open() {
                return Some(inner);
            }
            Some(Box::new(Journalled {
                inner,
                journal: journal.clone(),
                identity: xxh3_64_with_seed(identity.as_bytes(), draw.seed("journal")),
                is_slow: AtomicBool::new(true),
                quick_calls: AtomicU32::new(0),
            }) as Box<dyn Problem>)
        };
        Self { build: Arc::new(journalled), ..self }
    }
}

struct Journalled {
    inner: Box<dyn Problem>,
    journal: Arc<Journal>,
    identity: u64,
    is_slow: AtomicBool,
    /// Threads may miscount them, which does no harm.
    quick_calls: AtomicU32,
}

impl Journalled {
    /// Threads do not wait for each other's answers, as f may itself use the thread pool.
    fn answer(&self, x: &[f64], seed: Option<u64>, ask: impl FnOnce() -> f64) -> f64 {
        if !self.is_slow.load(Relaxed) {
            let calls = self.quick_calls.load(Relaxed).wrapping_add(1);
            self.quick_calls.store(calls, Relaxed);
            if !calls.is_multiple_of(CALLS_BETWEEN_TIMINGS) {
                return ask();
            }
        }
        let question = Question::new(self.identity, x, seed);
        if let Some(known) = self.journal.recall(question) {
            return known;
        }
        let began = Instant::now();
        let value = ask();
        let is_slow = began.elapsed() > QUICK_CALL;
        self.is_slow.store(is_slow, Relaxed);
        if is_slow {
            self.journal.note(question, value);
        }
        value
    }
}

impl Problem for Journalled {
    fn value(&self, x: &[f64]) -> f64 {
        self.answer(x, None, || self.inner.value(x))
    }

    fn noisy_value(&self, x: &[f64], seed: u64) -> f64 {
        self.answer(x, Some(seed), || self.inner.noisy_value(x, seed))
    }

    fn start(&self) -> &[f64] {
        self.inner.start()
    }

    fn optimum(&self) -> Option<&[f64]> {
        self.inner.optimum()
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        self.inner.bounds()
    }

    fn x_scale(&self) -> Option<&[f64]> {
        self.inner.x_scale()
    }

    fn optimal_cost(&self) -> Option<f64> {
        self.inner.optimal_cost()
    }

    fn least_cost(&self) -> Option<f64> {
        self.inner.least_cost()
    }

    fn why_no_optimum(&self) -> &str {
        self.inner.why_no_optimum()
    }

    fn model_value(&self, x: &[f64]) -> Option<f64> {
        self.inner.model_value(x)
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.inner.model_gradient(x, gradient)
    }

    fn exact_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.inner.exact_gradient(x, gradient)
    }

    fn estimated_l_r(&self) -> Option<f64> {
        self.inner.estimated_l_r()
    }

    fn instance_file(&self) -> Option<String> {
        self.inner.instance_file()
    }
}
