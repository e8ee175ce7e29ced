//! Wall time, from single kernels up to a whole sweep.

use crate::support::{eight_gains, gaussian, one_gain, rollout_batch, scalar_rollouts};
use crate::tuned;
use criterion::{BatchSize, Criterion};
use gcsweep::Registry;
use gcsweep::internals::*;
use ndarray::Array2;
use std::hint::black_box;
use tempfile::TempDir;

pub fn benchmarks(criterion: &mut Criterion, solves: &[(String, Plan)], registry: &Registry) {
    kernels(criterion);
    matrix_equations(criterion);
    for (name, plan) in solves {
        criterion.bench_function(&format!("build/{name}"), |bencher| {
            bencher.iter(|| plan.instance(0, &plan.draw(0, 0)))
        });
        let instance = plan.instance(0, &plan.draw(0, 0));
        for (cell, settings) in plan.layout.cells.iter().enumerate() {
            let id = format!("solve/{name}/{}", settings.solver.text("method"));
            criterion.bench_function(&id, |bencher| {
                bencher.iter(|| instance.solve(&plan.run(cell, None), None))
            });
        }
    }
    sweep_and_parquet(criterion, registry);
}

fn kernels(criterion: &mut Criterion) {
    let (dynamics, gains) = rollout_batch(4, 3);
    criterion.bench_function("rollouts/4x3/plain-loop", |bencher| {
        bencher.iter(|| scalar_rollouts(black_box(&dynamics), &gains))
    });
    for (states, inputs) in [(4, 3), (8, 4)] {
        let (dynamics, gains) = rollout_batch(states, inputs);
        let batch = || eight_gains(&dynamics, &gains);
        for set in InstructionSet::available() {
            criterion
                .bench_function(&format!("rollouts/{states}x{inputs}/{}", set.name()), |bencher| {
                    bencher.iter(|| set.run(batch()))
                });
        }
    }
    let (dynamics, gains) = rollout_batch(16, 8);
    let plant = LargePlant::of(&dynamics).unwrap();
    let gain = Vec::from_iter(gains.iter().map(|entry| entry[0]));
    let one = || one_gain(&plant, &gain);
    for set in InstructionSet::available() {
        criterion.bench_function(&format!("rollouts/16x8-one-gain/{}", set.name()), |bencher| {
            bencher.iter(|| set.run(one()))
        });
    }
    for n in [4, 64, 1024] {
        let matrix = Symmetric::from_fn(n, |i, j| (i + j) as f64);
        let x = vec![0.5; n];
        let mut out = vec![0.0; n];
        criterion.bench_function(&format!("matrix-vector/{n}"), |bencher| {
            bencher.iter(|| matrix.multiply(black_box(&x), black_box(&mut out)))
        });
    }
    let matrix = gaussian(256, 256, 1);
    criterion.bench_function("matrix-product/256", |bencher| {
        bencher.iter(|| product(black_box(&matrix), &matrix))
    });
}

fn matrix_equations(criterion: &mut Criterion) {
    for (states, inputs) in [(4, 3), (16, 8)] {
        let Dynamics { a, b, q, r, .. } = rollout_batch(states, inputs).0;
        criterion.bench_function(&format!("riccati/{states}x{inputs}"), |bencher| {
            bencher.iter(|| solve_riccati(black_box(&a), &b, &q, &r).unwrap())
        });
        let closed_loop = &a - &product(&b, &solve_riccati(&a, &b, &q, &r).unwrap().gain);
        criterion.bench_function(&format!("lyapunov/{states}"), |bencher| {
            bencher.iter(|| {
                solve_pair(black_box(&closed_loop), q.clone(), Array2::eye(states)).unwrap()
            });
        });
    }
}

fn sweep_and_parquet(criterion: &mut Criterion, registry: &Registry) {
    let sweep = concat!(env!("CARGO_MANIFEST_DIR"), "/sweeps/paper-quadratic.toml");
    let folder = || tempfile::tempdir().unwrap();
    criterion.bench_function("sweep/paper-quadratic", |bencher| {
        bencher.iter_batched_ref(
            folder,
            |out| gcsweep::run_sweep(registry, sweep, out).unwrap(),
            BatchSize::PerIteration,
        );
    });
    for (name, problem) in tuned::SWEEPS {
        criterion.bench_function(&format!("sweep/{name}"), |bencher| {
            let run = |out: &mut TempDir| tuned::run(registry, problem, out.path());
            bencher.iter_batched_ref(folder, run, BatchSize::PerIteration);
        });
    }
    let out = folder();
    gcsweep::run_sweep(registry, sweep, &out).unwrap();
    let runs = Stored::open(out.path()).unwrap().runs;
    let path = out.path().join("copy.parquet");
    criterion.bench_function("parquet/write-20000-rows", |bencher| {
        bencher.iter(|| write_runs(&path, &runs).unwrap());
    });
}
