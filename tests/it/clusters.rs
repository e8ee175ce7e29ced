//! Folders that several nodes share, and what is asked of Slurm.

use crate::support::*;
use gcsweep::internals::Held;
use std::time::{Duration, SystemTime};

#[test]
fn two_threads_cannot_both_hold_a_folder() {
    let lab = Lab::new();
    let out = lab.path("out");
    let first = Held::to_run(&out, None, false).unwrap();
    assert!(Held::beside_shards(&out).err().unwrap().to_string().contains("is locked"));
    // The refused one has closed its file, which must not have freed the first one's lock.
    lab.run(&quadratics(2, ""), "out").exits(3).says("is locked");
    drop(first);
    lab.run(&quadratics(2, ""), "out").exits(0);
}

#[test]
fn what_a_killed_writer_left_is_deleted_but_a_live_writers_file_is_not() {
    let lab = Lab::new();
    lab.run(&quadratics(4, ""), "out --shard 0/2").exits(0);
    let [old, fresh] = ["out/parts/.old.gcsweep-tmp", "out/parts/.fresh.gcsweep-tmp"];
    lab.write(fresh, "");
    let yesterday = SystemTime::now() - Duration::from_secs(86_400);
    std::fs::File::create(lab.path(old)).unwrap().set_modified(yesterday).unwrap();
    lab.call("run out --shard 1/2").exits(0);
    assert_eq!([old, fresh].map(|file| lab.path(file).exists()), [false, true]);
    lab.call("run out").exits(0);
    assert!(!lab.path(fresh).exists());
    let permissions = |file: &str| lab.path(file).metadata().unwrap().permissions();
    assert_eq!(permissions("out/runs.parquet"), permissions("sweep.toml"));
}

#[test]
fn options_that_take_the_job_or_its_number_from_gcsweep_are_refused_in_every_spelling() {
    let lab = Lab::new();
    lab.write("sweep.toml", quadratics(4, ""));
    let submit =
        |option: &str| lab.call(&format!("submit sweep.toml --shards 2 --sbatch={option}"));
    for option in ["--quiet", "--qui", "-Q", "-HQ", "-vvQ", "--help", "-h", "--usage", "-V"] {
        submit(option).exits(2).says(option).says("no job number");
    }
    for option in ["--wai", "-HW", "--arr=0-3", "-Ha0-3", "--test", "--wra=true"] {
        submit(option).exits(2).says(option).says("gcsweep decides that itself");
    }
    for option in ["-", "--"] {
        submit(option).exits(2).says("write one option");
    }
    assert!(!lab.path("results").exists());
    for option in ["--qos=high", "-qQuick", "-AWest", "-H", "--wait-all-nodes=1", "--verbose"] {
        submit(&format!("{option} --dry-run")).exits(0).says(&format!("#SBATCH {option}\n"));
    }
}
