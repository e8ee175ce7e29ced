//! criterion benchmarks, in time and in function evaluations.
//!
//! With `--baseline NAME`, a regression against that saved baseline makes the exit status 1.

mod evaluations;
mod gate;
#[path = "../support/mod.rs"]
mod support;
mod timing;
mod tuned;
#[path = "../../tests/it/wasteful.rs"]
mod wasteful;

use criterion::Criterion;
use gcsweep::Registry;
use gcsweep::internals::Plan;
use std::process::ExitCode;
use std::time::Duration;

/// Each problem with each built-in method, named by family and size.
fn solves(registry: &Registry) -> Vec<(String, Plan)> {
    let quadratics = [4, 64, 256].map(|n| {
        (
            format!("quadratic-{n}"),
            format!("family = 'quadratic', spectrum = 'geometric', l_r = 0.1, dimension = {n}"),
        )
    });
    let regulators = [(2, 2), (4, 3), (8, 4)].map(|(n, p)| {
        (
            format!("lqr-{n}x{p}"),
            format!("family = 'lqr', spectral_radius = 1, states = {n}, inputs = {p}"),
        )
    });
    let rest = "stop = { tolerance = 1e-2, relative = true }
        solver = [{ method = 'model-free' }, { method = 'gc' }, { method = 'lbfgs' }, { method = 'gc-secant' }]";
    let plan = |(name, problem): (String, String)| {
        (name, support::plan(&format!("problem = {{ {problem} }}\n{rest}"), registry))
    };
    quadratics.into_iter().chain(regulators).map(plan).collect()
}

fn main() -> ExitCode {
    let mut registry = Registry::default();
    // To show that the gate trips.
    if std::env::var_os("GCSWEEP_BENCH_WORSEN").is_some() {
        registry = registry.with_solver(wasteful::Wasteful(100));
    }
    let gate = gate::Gate::new();
    let solves = solves(&registry);
    let criterion = |warm_up, measurement| {
        let criterion = Criterion::default().output_directory(&gate.folder).nresamples(10_000);
        criterion
            .warm_up_time(Duration::from_millis(warm_up))
            .measurement_time(Duration::from_millis(measurement))
    };
    let counting = criterion(1, 1).with_measurement(evaluations::Evaluations).sample_size(10);
    evaluations::benchmarks(&mut gate.configure(counting), &solves, &registry);
    timing::benchmarks(
        &mut gate.configure(criterion(300, 1200).sample_size(20)),
        &solves,
        &registry,
    );
    gate.verdict()
}
