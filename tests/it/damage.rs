//! Damage to a stored file is read around if the folder holds another copy, and refused if not.

use crate::support::*;
use gcsweep::internals::{Runs, Stored};

const SWEEP: &str =
    "instances = 8\ntuning_instances = 2\ntraces = 1\nstop = { max_evaluations = 60 }
solver = [{ method = 'lbfgs', tune = 'memory', memory = [1, 9] }]\nbaseline = 'lbfgs'
problem = { family = 'lqr', A = 1, B = 'B.csv' }";

fn are_equal(a: &Runs, b: &Runs) -> bool {
    let same = |(a, b): (&Option<_>, &Option<gcsweep::internals::Outcome>)| {
        a.as_ref().zip(b.as_ref()).is_some_and(|(a, b)| b.same_row(a))
    };
    a.layout == b.layout && rows_of(a).iter().zip(&rows_of(b)).all(same)
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Damage {
    IsReadAround,
    IsRefused,
}

/// Flips a bit, and zeroes sixteen bytes, at every `stride`th offset. Each must end as `expected`.
fn damage(lab: &Lab, file: &str, stride: usize, expected: Damage) {
    let sound = lab.bytes(file);
    let truth = lab.runs("out");
    let mut surprises = Vec::new();
    for (at, zeroes) in (0..sound.len()).step_by(stride).flat_map(|at| [(at, false), (at, true)]) {
        let mut bytes = sound.clone();
        bytes[at] ^= 1 << (at % 5);
        bytes[at..].iter_mut().take(if zeroes { 16 } else { 0 }).for_each(|byte| *byte = 0);
        if bytes == sound {
            continue;
        }
        lab.write(file, bytes);
        let found = Stored::open(&lab.path("out")).map_or(Damage::IsRefused, |stored| {
            assert!(are_equal(&stored.runs, &truth), "{file} at {at}");
            Damage::IsReadAround
        });
        if found != expected {
            surprises.push((
                at,
                String::from_utf8_lossy(&sound[at.saturating_sub(20)..=at]).into_owned(),
            ));
        }
    }
    assert!(surprises.is_empty(), "{file} should be {expected:?} at {surprises:?}");
    lab.write(file, sound);
}

#[test]
fn with_parts_a_damaged_table_is_read_around_and_without_them_it_is_refused() {
    let lab = Lab::new();
    lab.write("B.csv", "0.5");
    lab.run(SWEEP, "out").exits(0);
    damage(&lab, "out/manifest.json", 1, Damage::IsRefused);
    for table in ["runs", "tuning"] {
        damage(&lab, &format!("out/{table}.parquet"), 41, Damage::IsReadAround);
    }
    for table in ["summary", "traces"].map(|table| format!("out/{table}.parquet")) {
        let sound = lab.bytes(&table);
        lab.write(&table, &sound[1..]);
        lab.call("summary out").exits(0).says(&table).says("checksum");
        lab.call("merge out").exits(0);
        assert!(lab.bytes(&table) == sound);
    }
    std::fs::remove_dir_all(lab.path("out/parts")).unwrap();
    damage(&lab, "out/runs.parquet", 41, Damage::IsRefused);

    // Nor does a damaged table pass into new parts.
    let sound = lab.bytes("out/runs.parquet");
    lab.write("out/runs.parquet", [&sound[..], b" "].concat());
    lab.call("run out").exits(0).says("checksum").says("8 runs to compute");
    assert!(lab.bytes("out/runs.parquet") == sound);

    let input = std::fs::read_dir(lab.path("out/inputs")).unwrap().next().unwrap().unwrap().path();
    std::fs::write(input, "0.6").unwrap();
    lab.call("run out").exits(2).says("no sound copy of B.csv");
}

#[test]
fn a_table_of_format_1_is_checked_against_its_parts() {
    let lab = Lab::new();
    lab.copy_in(&in_repository("tests/data/format-1"), "out");
    assert_eq!(lab.call("summary out").exits(0).stderr, "");
    damage(&lab, "out/runs.parquet", 37, Damage::IsReadAround);
    let sound = lab.bytes("out/runs.parquet");
    lab.write("out/runs.parquet", [&sound[..200], &[0; 16], &sound[216..]].concat());
    lab.call("summary out").exits(0).says("does not match the parts");
    lab.write("out/runs.parquet", sound);
    let part = lab.parts("out").remove(0);
    damage(&lab, part.to_str().unwrap(), 97, Damage::IsReadAround);
    lab.write(
        "out/manifest.json",
        lab.read("out/manifest.json").replacen("\"gamma\": 0.6", "\"gamma\": 0.7", 2),
    );
    lab.call("summary out").exits(2).says("manifest.json is damaged");
}

#[test]
fn other_line_endings_in_the_manifest_are_no_damage() {
    let lab = Lab::new();
    lab.run(&quadratics(2, ""), "out").exits(0);
    lab.write("out/manifest.json", lab.read("out/manifest.json").replace('\n', "\r\n"));
    assert_eq!(lab.call("summary out").exits(0).stderr, "");
}
