//! Large sweeps: the time and memory of each command as runs multiply, and the time as shards do.
//!
//! `cargo bench --bench scale -- runs` or `-- shards` gives one of the two.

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

fn main() {
    let is_wanted = |other: &str| std::env::args().all(|argument| argument != other);
    let (sizes, count) = if is_smoke_test() {
        (&[2000][..], 2)
    } else {
        (&[1_000_000, 10_000_000, 30_000_000][..], 1000)
    };
    if is_wanted("shards") {
        sizes.iter().copied().for_each(commands);
    }
    if is_wanted("runs") {
        let [some, twice] =
            [count, 2 * count].map(|shards_in_all| shards(shards_in_all, 200 * count));
        println!(
            "{count} shards take {some:.1} s in all, and twice as many {:.2} times as long",
            twice / some
        );
    }
}
