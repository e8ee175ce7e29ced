//! Shards, `merge`, and the scripts of `submit`.

use crate::support::*;
use gcsweep::internals::Held;
use std::path::Path;
use std::process::Stdio;

#[test]
fn seven_shards_started_at_once_merge_into_the_plain_tables() {
    let lab = Lab::new();
    lab.run(
        &format!("traces = 2\n{}", quadratics(40, "dimension = [2, 8, 32]\nl_r = [0.1, 1]")),
        "plain",
    )
    .exits(0);
    let start = |shard| {
        lab.command(&format!("run sweep.toml --out out --quiet --shard {shard}/7"))
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    };
    for child in [0, 1, 2, 4, 6].map(start) {
        Reply::from(child.wait_with_output().unwrap()).exits(0);
    }
    lab.call("merge out").exits(3).says("missing shards 3/7, 5/7");
    assert!(!lab.path("out/runs.parquet").exists());
    for child in [3, 5].map(start) {
        Reply::from(child.wait_with_output().unwrap()).exits(0);
    }
    lab.call("merge out").exits(0);
    lab.assert_same_tables("out", "plain");
    assert_eq!(lab.bytes("out/traces.parquet"), lab.bytes("plain/traces.parquet"));
}

#[test]
fn shards_have_about_equal_expected_cost() {
    let one_instance = "problem = { family = 'lqr' }\nsolver = [{ method = 'gc', gamma = { from = 0.1, to = 0.9, points = 70 } }]";
    for text in [&quadratics(30, "dimension = [4, 64, 512, 1024]"), one_instance] {
        let layout = plan(text).layout;
        let mut costs = [0.0; 7];
        gcsweep::internals::divide(&layout, 7, |run, owner| {
            costs[owner] += layout.problem_of(run.cell).seconds_per_run;
        });
        let mean = costs.iter().sum::<f64>() / 7.0;
        assert!(costs.iter().all(|cost| (cost / mean - 1.0).abs() < 0.1), "{costs:?}");
    }
}

#[test]
fn submit_prints_a_script_for_the_unfinished_shards_with_text_kept_as_text() {
    let lab = Lab::new();
    let out = "\"it's $(here)\"";
    lab.run(&format!("name = \"a\\nb; c\"\n{}", quadratics(40, "")), &format!("{out} --shard 1/4"))
        .exits(0);
    let options = "--partition main --time 1:00 --cpus 2 --mem 1G --sbatch '--comment=two # words'";
    let script = lab
        .call(&format!("submit sweep.toml --out {out} --shards 4 --dry-run {options}"))
        .exits(0)
        .stdout;
    for directive in [
        "--array=0,2-3",
        "--partition=main",
        "--time=1:00",
        "--cpus-per-task=2",
        "--mem=1G",
        "--requeue",
        "--comment=\"two # words\"",
    ] {
        assert!(script.contains(&format!("#SBATCH {directive}\n")), "{script}");
    }
    let commands: Vec<_> = script
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .map(|line| shlex::split(line).unwrap())
        .collect();
    assert_eq!(commands.len(), 2);
    assert!(commands.iter().all(|words| Path::new(&words[3]).ends_with("it's $(here)")));
    assert!(commands.iter().all(|words| Path::new(&words[3]).is_absolute()));
    lab.call("submit sweep.toml --shards 4 --partition 'a\nreboot'")
        .exits(2)
        .says("cannot be passed to sbatch");
    assert!(!lab.path("results").exists());
}

#[test]
fn a_starting_shard_does_not_undo_an_extension() {
    let lab = Lab::new();
    lab.run(&quadratics(10, ""), "out --shard 0/2").exits(0);
    lab.run(&quadratics(30, ""), "extended --shard 0/2").exits(0);

    // The shard has read the folder's sweep by the time that it waits for this lock.
    let out = lab.path("out");
    let held = Held::beside_shards(&out).unwrap();
    let turn = held.turn().unwrap();
    let shard = lab.command("run out --shard 1/2").stderr(Stdio::piped()).spawn().unwrap();
    while !lab.path("out/locks/shard-1-of-2").exists() {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    for file in ["manifest.json", "sweep.toml"] {
        lab.write(&format!("out/{file}"), lab.bytes(&format!("extended/{file}")));
    }
    drop(turn);
    Reply::from(shard.wait_with_output().unwrap()).exits(0);

    assert_eq!(lab.manifest("out")["runs"], 60);
    lab.call("merge out").exits(3).says("missing shard 0/2");
}

#[test]
fn a_shard_reads_no_part_of_its_fellows_and_leaves_the_manifest_alone() {
    let lab = Lab::new();
    lab.run(&quadratics(60, ""), "out --shard 1/12").exits(0);
    let part = lab.parts("out").remove(0);
    let manifest = lab.bytes("out/manifest.json");
    let sound = std::fs::read(&part).unwrap();
    std::fs::write(&part, "damaged").unwrap();
    for arguments in ["out --shard 11/12", "sweep.toml --out out --shard 2/12"] {
        assert!(
            !lab.call(&format!("run {arguments}"))
                .exits(0)
                .says("10 runs to compute")
                .stderr
                .contains("damaged")
        );
    }
    assert!(lab.bytes("out/manifest.json") == manifest);
    std::fs::write(&part, sound).unwrap();
    lab.call("run out --shard 1/12").exits(0).says("has 0 runs to compute");

    // Divided in another way, it finds its rows in anyone's part.
    lab.call("run out --shard 0/1").exits(0).says("has 90 runs to compute");
    lab.call("merge out").exits(0);
    assert_eq!(lab.manifest("out")["runs_computed"], 120);
}
