//! Large sweeps: the time and memory of each command as runs multiply, and the time as shards
//! or the runs of a tuning do.
//!
//! `cargo bench --bench scale -- runs`, `-- shards` or `-- tuning` gives one of the three.

mod support;

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;
use support::{is_smoke_test, peak};

fn gcsweep(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gcsweep"));
    command
        .current_dir(folder)
        .args(arguments.split(' '))
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    command
}

/// A folder on the disk, with a sweep of the paper's quadratic.
fn folder_with(runs: usize) -> tempfile::TempDir {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let sweep = format!(
        "instances = {}
        problem = {{ family = 'quadratic' }}
        solver = [{{ method = 'model-free' }}, {{ method = 'gc' }}]
        claim = [{{ kind = 'speedup', above = 1 }}]",
        runs / 2
    );
    std::fs::write(folder.path().join("sweep.toml"), sweep).unwrap();
    folder
}

fn commands(runs: usize) {
    let folder = folder_with(runs);
    print!("{runs:>8} runs:");
    for arguments in [
        "run sweep.toml --out out",
        "run sweep.toml --out out --overwrite --threads 64",
        "merge out",
        "verify out",
        "report out",
        "export out --format csv --out /dev/null",
        "compare out out",
    ] {
        let start = Instant::now();
        let megabytes = peak(&mut gcsweep(folder.path(), arguments));
        print!(
            "  {} {:.1} s {megabytes:.0} MB",
            arguments.split(' ').next().unwrap(),
            start.elapsed().as_secs_f64()
        );
    }
    println!();
}

/// The seconds for all shards of one sweep, one after another.
fn shards(count: usize, runs: usize) -> f64 {
    let folder = folder_with(runs);
    let start = Instant::now();
    for index in 0..count {
        assert!(
            gcsweep(folder.path(), &format!("run sweep.toml --out out --shard {index}/{count}"))
                .status()
                .unwrap()
                .success()
        );
    }
    let seconds = start.elapsed().as_secs_f64();
    assert!(gcsweep(folder.path(), "merge out").status().unwrap().success());
    seconds
}

/// The seconds for one race of this many runs.
fn tuning(runs: usize) -> f64 {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let sweep = format!(
        "instances = 2\ntuning_runs = {runs}\ntuning_repeats = 1
        problem = {{ family = 'quadratic' }}
        solver = [{{ method = 'gc', tune = 'auto' }}]"
    );
    std::fs::write(folder.path().join("sweep.toml"), sweep).unwrap();
    let start = Instant::now();
    assert!(gcsweep(folder.path(), "run sweep.toml --out out").status().unwrap().success());
    start.elapsed().as_secs_f64()
}

fn main() {
    let named: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let is_wanted = |part: &str| named.is_empty() || named.iter().any(|word| word == part);
    let (sizes, count) = if is_smoke_test() {
        (&[2000][..], 2)
    } else {
        (&[1_000_000, 10_000_000, 30_000_000][..], 1000)
    };
    if is_wanted("runs") {
        sizes.iter().copied().for_each(commands);
    }
    if is_wanted("shards") {
        let [some, twice] =
            [count, 2 * count].map(|shards_in_all| shards(shards_in_all, 200 * count));
        println!(
            "{count} shards take {some:.1} s in all, and twice as many {:.2} times as long",
            twice / some
        );
    }
    if is_wanted("tuning") {
        let runs = if is_smoke_test() { 100 } else { 40_000 };
        let [some, tenfold] = [runs, 10 * runs].map(tuning);
        println!(
            "a tuning of {runs} runs takes {some:.1} s, and one of ten times as many {:.1} times as long",
            tenfold / some
        );
    }
}
