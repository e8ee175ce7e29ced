//! A criterion measurement in function evaluations, so that baselines catch worse counts.

use crate::tuned;
use criterion::measurement::{Measurement, ValueFormatter};
use criterion::{Criterion, SamplingMode, Throughput};
use gcsweep::Registry;
use gcsweep::internals::{Count, Outcome, Plan, Stored};
use std::cell::{Cell, LazyCell};

pub const GROUP: &str = "evaluations";
const INSTANCES: usize = 4;

thread_local!(static CHARGED: Cell<u64> = const { Cell::new(0) });

pub struct Evaluations;

impl Measurement for Evaluations {
    type Intermediate = u64;
    type Value = u64;

    fn start(&self) -> u64 {
        CHARGED.get()
    }

    fn end(&self, start: u64) -> u64 {
        CHARGED.get() - start
    }

    fn add(&self, a: &u64, b: &u64) -> u64 {
        a + b
    }

    fn zero(&self) -> u64 {
        0
    }

    fn to_f64(&self, value: &u64) -> f64 {
        *value as f64
    }

    fn formatter(&self) -> &dyn ValueFormatter {
        self
    }
}

impl ValueFormatter for Evaluations {
    fn scale_values(&self, _typical: f64, _values: &mut [f64]) -> &'static str {
        "evaluations"
    }

    fn scale_throughputs(
        &self,
        _typical: f64,
        _throughput: &Throughput,
        _values: &mut [f64],
    ) -> &'static str {
        "evaluations"
    }

    fn scale_for_machines(&self, _values: &mut [f64]) -> &'static str {
        "evaluations"
    }
}

/// Giving up early must not pass for an improvement.
fn price(outcome: &Outcome, budget: u64) -> u64 {
    if outcome.converged() { outcome[Count::Evaluations] } else { budget }
}

pub fn benchmarks(
    criterion: &mut Criterion<Evaluations>,
    solves: &[(String, Plan)],
    registry: &Registry,
) {
    let mut group = criterion.benchmark_group(GROUP);
    group.sampling_mode(SamplingMode::Flat);
    for (name, plan) in solves {
        let instances: Vec<_> =
            (0..INSTANCES).map(|index| plan.instance(0, &plan.draw(0, index))).collect();
        for (cell, settings) in plan.layout.cells.iter().enumerate() {
            let solve_all = || {
                for instance in &instances {
                    let outcome = instance.solve(&plan.run(cell, None), None);
                    let budget = plan.layout.stop_of(cell).max_evaluations;
                    CHARGED.set(CHARGED.get() + price(&outcome, budget));
                }
            };
            group.bench_function(format!("{name}/{}", settings.solver.text("method")), |bencher| {
                bencher.iter(solve_all)
            });
        }
    }
    for (name, problem) in tuned::SWEEPS {
        // The count is the same every time, so one sweep serves all samples.
        let total = LazyCell::new(|| scored_evaluations(registry, problem));
        group.bench_function(name, |bencher| bencher.iter(|| CHARGED.set(CHARGED.get() + *total)));
    }
}

fn scored_evaluations(registry: &Registry, problem: &str) -> u64 {
    let folder = tempfile::tempdir().unwrap();
    tuned::run(registry, problem, folder.path());
    let runs = Stored::open(&folder.path().join("out")).unwrap().runs;
    let mut total = 0;
    for cell in 0..runs.layout.cells.len() {
        runs.each(cell, |row| total += price(row, runs.layout.stop_of(cell).max_evaluations));
    }
    total
}
