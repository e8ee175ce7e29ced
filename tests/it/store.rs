//! What a folder must not take on trust, and must not lose.

use crate::support::*;
use xxhash_rust::xxh3::xxh3_64;

#[test]
fn a_sound_part_from_a_machine_with_other_numerics_is_refused() {
    let lab = Lab::new();
    lab.run(&quadratics(4, ""), "out --shard 0/2").exits(0);
    let part = lab.parts("out").remove(0);
    let mut bytes = std::fs::read(&part).unwrap();

    // The platform's fingerprint follows the header line, and the checksum comes last.
    bytes["gcsweep part 2\n".len()] ^= 1;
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
