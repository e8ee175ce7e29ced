//! Fixtures that the benchmarks share.

// Each benchmark uses only some of them.
#![allow(dead_code)]

use gcsweep::Registry;
use gcsweep::internals::{
    Dynamics, Files, LargePlant, LargeRollout, Plan, Rollouts, Source, Term, solve_riccati,
};
use ndarray::Array2;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64Mcg;
use std::hint::black_box;
use std::process::{Command, Stdio};

pub const LANES: usize = 8;

pub fn plan(text: &str, registry: &Registry) -> Plan {
    let source = Source::new("bench", text.into(), Files::default());
    Plan::new(source, registry).unwrap()
}

pub fn gaussian(rows: usize, columns: usize, seed: u128) -> Array2<f64> {
    let mut generator = Pcg64Mcg::new(0x9e37_79b9_7f4a_7c15 * (2 * seed + 1));
    Array2::from_shape_simple_fn((rows, columns), || StandardNormal.sample(&mut generator))
}

/// With no limit, and opaque to the optimiser.
pub fn eight_gains<'a>(dynamics: &'a Dynamics, gains: &'a [[f64; LANES]]) -> Rollouts<'a> {
    let limits = [f64::INFINITY; LANES];
    Rollouts { dynamics: black_box(dynamics), gains, rows: None, limits, stop_early: true }
}

/// The same for the kernel of large plants.
pub fn one_gain<'a>(plant: &'a LargePlant, gain: &'a [f64]) -> LargeRollout<'a> {
    LargeRollout { plant: black_box(plant), gain, rows: None, limit: f64::INFINITY }
}

/// The paper's plant at this size, and eight gains around its Riccati gain. A larger one has a
/// spectral radius of about 1.
pub fn rollout_batch(states: usize, inputs: usize) -> (Dynamics, Vec<[f64; LANES]>) {
    let dynamics = Dynamics {
        a: gaussian(states, states, 1) / if states > 4 { (states as f64).sqrt() } else { 1.0 },
        b: gaussian(states, inputs, 2),
        q: Array2::eye(states) * 2.0,
        r: Array2::eye(inputs),
        cross: None,
        initial_states: gaussian(states, states, 3),
        horizon: 50,
        term: Term::Sine,
        ell: 0.01,
    };
    let gain = solve_riccati(&dynamics.a, &dynamics.b, &dynamics.q, &dynamics.r).unwrap().gain;
    (
        dynamics,
        gain.iter().map(|entry| std::array::from_fn(|lane| entry + 1e-5 * lane as f64)).collect(),
    )
}

/// The same costs at 4 × 3 by a plain loop with `f64::sin`, its sizes known to the compiler.
pub fn scalar_rollouts(dynamics: &Dynamics, gains: &[[f64; LANES]]) -> [f64; LANES] {
    use std::array::from_fn;
    let a: [[f64; 4]; 4] = from_fn(|i| from_fn(|j| dynamics.a[(i, j)]));
    let b: [[f64; 3]; 4] = from_fn(|i| from_fn(|j| dynamics.b[(i, j)]));
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    from_fn(|lane| {
        let gain: [[f64; 4]; 3] = from_fn(|i| from_fn(|j| gains[4 * i + j][lane]));
        let mut total = 0.0;
        for start in dynamics.initial_states.rows() {
            let mut x: [f64; 4] = from_fn(|i| start[i]);
            for _ in 0..=dynamics.horizon {
                let u = gain.map(|row| -dot(&row, &x));
                total += 2.0 * dot(&x, &x) + dot(&u, &u);
                x = from_fn(|i| {
                    dot(&a[i], &x) + dot(&b[i], &u) + dynamics.ell * x[i] / (1.0 - 0.9 * x[i].sin())
                });
            }
        }
        total / 4.0
    })
}

/// Whether to run once, at a small size, only to show that the benchmark works.
pub fn is_smoke_test() -> bool {
    std::env::args().any(|argument| argument == "--test")
}

/// The most resident memory that a process has had so far; `process` is its number.
fn peak_megabytes(process: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kilobytes: f64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kilobytes * 1024.0 / 1e6)
}

/// In MB, from the kernel's high-water mark, which is read until the process ends.
pub fn peak(command: &mut Command) -> f64 {
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    let mut peak = 0.0;
    while child.try_wait().unwrap().is_none() {
        peak = peak_megabytes(&child.id().to_string()).unwrap_or(peak);
        std::thread::sleep(std::time::Duration::from_micros(500));
    }
    assert!(child.wait().unwrap().success());
    peak
}
