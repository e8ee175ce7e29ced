//! Small sweeps with `tune = "auto"`: the time to their tables, and how good their choices are.

use gcsweep::Registry;
use std::path::Path;

pub const SWEEPS: [(&str, &str); 2] = [
    ("tuned-quadratic", "family = 'quadratic', spectrum = 'geometric', l_r = 0.1, dimension = 64"),
    ("tuned-lqr", "family = 'lqr', spectral_radius = 1, states = 2, inputs = 2"),
];

/// Runs a tuned sweep of `problem`, and writes its results to `out` within `folder`.
pub fn run(registry: &Registry, problem: &str, folder: &Path) {
    let text = format!(
        "instances = 20
        tuning_runs = 200
        problem = {{ {problem} }}
        stop = {{ tolerance = 1e-2, relative = true, max_evaluations = 20_000 }}
        solver = [{{ method = 'model-free', tune = 'auto' }}, {{ method = 'gc', tune = 'auto' }}]"
    );
    let sweep = folder.join("sweep.toml");
    std::fs::write(&sweep, text).unwrap();
    gcsweep::run_sweep(registry, sweep, folder.join("out")).unwrap();
}
