//! Large sweeps: memory, growth of time with the number of runs, and the cost of writing.

mod support;

use gcsweep::Registry;
use gcsweep::internals::Stored;
use std::path::Path;
use std::time::Instant;
use support::{is_smoke_test, peak_megabytes};

/// Seconds for the whole sweep with its summary, and the part of them spent writing.
fn run(sweep: &Path) -> (f64, f64) {
    let out = tempfile::tempdir().unwrap();
    let start = Instant::now();
    gcsweep::run_sweep(&Registry::default(), sweep, &out).unwrap();
    let seconds = start.elapsed().as_secs_f64();
    let timings = Stored::open(out.path()).unwrap().manifest.timings;
    (seconds, timings.parts_seconds + timings.tables_seconds)
}

/// The best of three.
fn small_quadratics(runs: usize) -> f64 {
    let sweep = tempfile::NamedTempFile::new().unwrap();
    let solvers = "solver = [{ method = 'model-free' }, { method = 'gc' }]";
    std::fs::write(
        &sweep,
        format!("instances = {}\nproblem = {{ family = 'quadratic' }}\n{solvers}", runs / 2),
    )
    .unwrap();
    (0..3).map(|_| run(sweep.path()).0).fold(f64::INFINITY, f64::min)
}

fn main() {
    let (runs, name) =
        if is_smoke_test() { (2000, "quickstart") } else { (1_000_000, "dimension") };
    let (tenth, whole) = (small_quadratics(runs / 10), small_quadratics(runs));
    println!(
        "{runs} runs take {whole:.2} s, {:.1} times as long as a tenth of them",
        whole / tenth
    );
    println!(
        "peak memory, reading them back included: {}",
        peak_megabytes("self")
            .map_or("not known on this system".into(), |peak| format!("{peak:.0} MB"))
    );
    let (seconds, writing) =
        run(&Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("sweeps/{name}.toml")));
    println!(
        "{name} takes {seconds:.2} s, of which parts, summary and tables take {:.2}%",
        100.0 * writing / seconds
    );
}
