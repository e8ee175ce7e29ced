//! What a folder must not take on trust, and must not lose.

use crate::support::*;
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::xxh3_64;

#[test]
fn a_sound_part_from_a_machine_with_other_numerics_is_refused() {
    let lab = Lab::new();
    lab.run(&quadratics(4, ""), "out --shard 0/2").exits(0);
    let part = lab.parts("out").remove(0);
    let mut bytes = std::fs::read(&part).unwrap();

    // The platform's fingerprint follows two lines, and the checksum comes last.
    let head: usize = bytes.split_inclusive(|&byte| byte == b'\n').take(2).map(<[u8]>::len).sum();
    bytes[head] ^= 1;
    bytes.truncate(bytes.len() - 8);
    bytes.extend(xxh3_64(&bytes).to_le_bytes());
    std::fs::write(&part, bytes).unwrap();
    lab.call("run out").exits(2).says("a machine whose numerics differ");
}

#[test]
fn a_manifest_that_has_lost_its_checksum_is_damaged() {
    let lab = Lab::new();
    lab.run(&quadratics(2, ""), "out").exits(0);
    let mut manifest = lab.manifest("out");
    manifest.as_object_mut().unwrap().remove("checksum").unwrap();
    lab.write("out/manifest.json", manifest.to_string());
    lab.call("summary out").exits(2).says("manifest.json is damaged");
}

#[test]
fn a_manifest_of_the_very_next_format_is_left_alone() {
    let lab = Lab::new();
    lab.run(&quadratics(2, ""), "out").exits(0);
    let mut manifest = lab.manifest("out");
    manifest["format_version"] = (manifest["format_version"].as_u64().unwrap() + 1).into();
    lab.write("out/manifest.json", manifest.to_string());
    lab.call("run sweep.toml --out out").exits(2).says("upgrade gcsweep");
}

#[test]
fn a_finished_folder_is_unfinished_once_its_extension_is_cut_short() {
    let lab = Lab::new();
    let sweep = |betas: &str| {
        format!(
            "problem = {{ family = 'quadratic', dimension = 16 }}
            stop = {{ max_evaluations = 1e15 }}
            solver = [{{ method = 'model-free', beta = [{betas}] }}]"
        )
    };
    lab.run(&sweep("0.5"), "out").exits(0);
    // The added run would backtrack for years.
    lab.run(&sweep("0.5, 0.9999999999999999"), "out --time-limit 1s").exits(3);
    assert_eq!(lab.manifest("out")["complete"], false);
}

#[test]
fn rows_saved_after_a_part_is_full_go_to_another() {
    let lab = Lab::new();
    let sweep = |instances| quadratics(instances, "[stop]\nmax_evaluations = 1");
    lab.run(&sweep(17_000), "out").exits(0);

    // Parts are made again from a table in batches of a fixed size, whatever the clock says.
    std::fs::remove_dir_all(lab.path("out/parts")).unwrap();
    lab.run(&sweep(17_001), "out").exits(0).says(": 2 runs to compute, 34000 reused");
}

const RACED: &str =
    "instances = 8\ntuning_runs = 30\ntuning_repeats = 2\nproblem = { family = 'quadratic' }
    solver = [{ method = 'model-free', tune = 'auto' }, { method = 'gc', tune = 'auto' }]";

fn race_files(lab: &Lab, folder: &str) -> Vec<PathBuf> {
    let entries = lab.path(folder).join("parts").read_dir().unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|end| end == "race")).collect()
}

fn trade_names(a: &Path, b: &Path) {
    let [of_a, of_b] = [a, b].map(|path| std::fs::read(path).unwrap());
    std::fs::write(a, of_b).and_then(|()| std::fs::write(b, of_a)).unwrap();
}

#[test]
fn races_that_trade_names_are_damaged_and_change_no_table() {
    let lab = Lab::new();
    lab.run(RACED, "clean").exits(0);
    for other in 1..4 {
        let out = format!("traded-{other}");
        lab.copy_in(&lab.path("clean"), &out);
        let races = race_files(&lab, &out);
        trade_names(&races[0], &races[other]);
        for command in ["merge", "run"] {
            lab.call(&format!("{command} {out}")).exits(0).says(".race is damaged");
            lab.assert_same_tables("clean", &out);
            assert_eq!(
                lab.bytes("clean/tuning.parquet"),
                lab.bytes(&format!("{out}/tuning.parquet"))
            );
        }
    }
}

#[test]
fn races_of_format_3_that_trade_names_are_told_by_the_manifest() {
    let lab = Lab::new();
    for out in ["sound", "traded"] {
        lab.copy_in(&in_repository("tests/data/format-3"), out);
    }
    let races = race_files(&lab, "traded");
    trade_names(&races[0], &races[1]);
    lab.call("merge sound").exits(0);
    lab.call("merge traded").exits(0).says(".race is damaged");
    lab.assert_same_tables("sound", "traded");
    assert_eq!(lab.bytes("sound/tuning.parquet"), lab.bytes("traded/tuning.parquet"));
}

#[test]
fn trials_that_are_lost_are_named_and_not_left_out_of_a_table() {
    let lab = Lab::new();
    lab.run(RACED, "clean").exits(0);
    lab.copy_in(&lab.path("clean"), "out");
    race_files(&lab, "out").iter().for_each(|race| std::fs::remove_file(race).unwrap());
    let mut table = lab.bytes("out/tuning.parquet");
    table[100] ^= 1;
    lab.write("out/tuning.parquet", &table);

    lab.call("summary out").exits(0).says("tuning.parquet: it is damaged");
    for command in ["merge out", "export out --format parquet --out copy"] {
        lab.call(command).exits(3).says("the trials of 4 tunings are lost");
    }
    assert_eq!(lab.bytes("out/tuning.parquet"), table);
    lab.call("run out").exits(0);
    assert_eq!(lab.bytes("out/tuning.parquet"), lab.bytes("clean/tuning.parquet"));
}

#[test]
fn a_doubling_sweep_in_separate_folders_ends_if_merge_is_obeyed() {
    let lab = Lab::new();
    let claim = "max_instances = 5000\nclaim = [{ kind = 'speedup', above = 1.3 }]";
    lab.run(&format!("{claim}\n{}", quadratics(10, "")), "plain").exits(0);
    let round = || {
        lab.call("run sweep.toml --out here --shard 0/2").exits(0);
        lab.call("run sweep.toml --out there --shard 1/2").exits(0);
        lab.copy_in(&lab.path("there/parts"), "here/parts");
        lab.call("merge here")
    };
    let advice = "first copy this whole folder over that one";
    round().exits(3).says("undecided").says(advice);
    round().exits(3).says("missing shard 1/2").says(advice);
    let is_finished = (0..9).any(|_| {
        lab.copy_in(&lab.path("here"), "there");
        round().status == Some(0)
    });
    assert!(is_finished);
    lab.assert_same_tables("plain", "here");
}
