//! The memory that `run --dry-run` promises, over the peak that the binary then reaches.
//!
//! Users set Slurm's --mem from that figure, so it exits with 1 unless each ratio is from 1 to 4.

mod support;

use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

const BOTH: &str = "solver = [{ method = 'model-free' }, { method = 'gc' }]";
/// What `slurmstepd` adds to a job.
const SLURM_MEGABYTES: f64 = 10.0;

/// A name, a sweep and flags.
fn cases() -> Vec<(&'static str, String, &'static str)> {
    let quadratics = |top: &str, keys: &str| {
        format!("{top}\n{BOTH}\nproblem = {{ family = 'quadratic', {keys} }}")
    };
    let many_cells = "instances = 2\nproblem = { family = 'quadratic', l_r = { from = 0.1, to = 1, points = 200 } }
        solver = [{ method = 'model-free' }, { method = 'gc', gamma = { from = 0.1, to = 0.9, points = 200 } }]";
    let secant = "instances = 4\nproblem = { family = 'quadratic', spectrum = 'geometric', dimension = 1024 }\nsolver = [{ method = 'gc-secant' }]";
    let plants = format!(
        "instances = 2\nstop = {{ max_evaluations = 2000 }}\n{BOTH}\nproblem = {{ family = 'lqr', states = 32, inputs = 8, spectral_radius = 1 }}"
    );
    let tunings = |points: usize| {
        format!(
            "instances = 5\ntuning_runs = 20\nsolver = [{{ method = 'gc', tune = 'auto' }}]
            problem = {{ family = 'quadratic', l_r = {{ from = 0.1, to = 1, points = {points} }} }}"
        )
    };
    vec![
        ("one run", quadratics("", ""), ""),
        ("quickstart", include_str!("../sweeps/quickstart.toml").into(), ""),
        ("dimension", include_str!("../sweeps/dimension.toml").into(), ""),
        (
            "dimension, one thread",
            include_str!("../sweeps/dimension.toml").into(),
            "--threads 1 --shard 0/4",
        ),
        (
            "Wishart, n = 2,048",
            quadratics(
                "instances = 4\nstop = { max_evaluations = 9999 }",
                "dimension = 2048, l_r = [0.1, 1]",
            ),
            "",
        ),
        ("gc-secant, n = 1,024", secant.into(), ""),
        ("LQR, 32 × 8", plants, ""),
        ("a million runs", quadratics("instances = 500000", ""), ""),
        ("them on 64 threads", quadratics("instances = 500000", ""), "--threads 64"),
        ("a shard of them", quadratics("instances = 500000", ""), "--shard 0/2"),
        (
            "stalled runs",
            quadratics(
                "instances = 100000\nstop = { tolerance = 1e-300, max_evaluations = 1500 }",
                "dimension = 2",
            ),
            "",
        ),
        ("2,000 tunings", tunings(400), ""),
        ("5,000 tunings", tunings(1000), ""),
        ("5,000 tunings, 16 threads", tunings(1000), "--threads 16"),
        ("40,000 cells", many_cells.into(), ""),
        (
            "long traces",
            quadratics(
                "instances = 2000\ntraces = 2000\nstop = { relative = true }",
                "dimension = 8, l_r = 0.01",
            ),
            "",
        ),
    ]
}

fn run(folder: &Path, flags: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gcsweep"));
    command
        .current_dir(folder)
        .args(["run", "sweep.toml"])
        .args(flags.split_whitespace())
        .stderr(Stdio::null());
    command
}

fn main() -> ExitCode {
    let mut holds = true;
    for (name, sweep, flags) in
        cases().into_iter().take(if support::is_smoke_test() { 3 } else { usize::MAX })
    {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("sweep.toml"), sweep).unwrap();
        let preview =
            String::from_utf8(run(folder.path(), flags).arg("--dry-run").output().unwrap().stdout)
                .unwrap();
        let promised: f64 = preview.rsplit(' ').nth(3).unwrap().parse().unwrap();
        let peak = support::peak(&mut run(folder.path(), flags)) + SLURM_MEGABYTES;
        println!("{name}: {promised} MB promised, {peak:.0} MB used, {:.2}×", promised / peak);
        // Sampling can miss the peak of a short run on a busy machine, which inflates the ratio.
        let most = if support::is_smoke_test() { f64::INFINITY } else { 4.0 };
        holds &= (1.0..=most).contains(&(promised / peak));
    }
    ExitCode::from(u8::from(!holds))
}
