//! Signals, kills, full disks and rival writers lose nothing.

#![cfg(unix)]

use crate::support::*;
use rand::RngExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

fn spawn(lab: &Lab, arguments: &str) -> Child {
    lab.command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn wait_for_a_part(lab: &Lab, child: &mut Child) {
    while lab.parts("out").is_empty() {
        assert!(child.try_wait().unwrap().is_none(), "the sweep ended with nothing saved");
        std::thread::sleep(Duration::from_millis(10));
    }
}

fn saved_runs(lab: &Lab) -> usize {
    if lab.parts("out").is_empty() {
        return 0;
    }
    rows_of(&lab.runs("out")).iter().flatten().count()
}

/// The runs with `beta` 0.5 end at once. The others would backtrack for years.
const ENDLESS: &str = "problem = { family = 'quadratic', dimension = 16 }
stop = { max_evaluations = 1e15 }
solver = [{ method = 'model-free', beta = [0.5, 0.9999999999999999] }]
claim = [{ kind = 'value', above = 1 }]";

#[test]
fn a_signal_saves_and_exits_in_the_middle_of_an_endless_run() {
    for signal in ["INT", "TERM"] {
        let lab = Lab::new();
        lab.write("sweep.toml", ENDLESS);
        let mut child = spawn(&lab, "run sweep.toml --out out --threads 2");
        wait_for_a_part(&lab, &mut child);
        let rivals =
            ["run sweep.toml --out out", "run sweep.toml --out out --shard 0/2", "merge out"]
                .map(|rival| lab.call(rival));
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{signal} {}", child.id())])
                .status()
                .unwrap()
                .success()
        );
        Reply::from(child.wait_with_output().unwrap()).exits(130).says("1 of 2 runs are saved");
        for rival in rivals {
            rival.exits(3).says("another process");
        }

        assert_eq!(lab.manifest("out")["complete"], false);
        lab.call("summary out").exits(0).says("1 of 2 runs are missing");
        lab.call("verify out").exits(3).says("1 runs are missing");
        lab.call("report out").exits(0);
        assert!(lab.read("out/report.html").contains("1 of 2 runs are missing"));
    }
}

#[test]
fn a_second_writer_of_a_shard_is_refused_but_a_dead_one_is_not_in_the_way() {
    let lab = Lab::new();
    lab.write("sweep.toml", ENDLESS);
    let mut child = spawn(&lab, "run sweep.toml --out out --shard 0/1 --threads 2");
    wait_for_a_part(&lab, &mut child);
    let rival = lab.call("run sweep.toml --out out --shard 0/1");
    child.kill().unwrap();
    child.wait().unwrap();
    rival.exits(3).says("running shard 0/1");
    lab.run(&ENDLESS.replace(", 0.9999999999999999", ""), "out --shard 0/1")
        .exits(0)
        .says("0 runs to compute");
}

#[test]
fn twenty_kills_at_random_moments_lose_no_saved_run_and_change_nothing_in_the_tables() {
    let lab = Lab::new();
    lab.run(&quadratics(2500, "dimension = [4, 96]\n[stop]\nrelative = true"), "plain --threads 2")
        .exits(0);
    let mut generator = rand_pcg::Pcg64Mcg::new(9);
    let mut saved = 0;
    for kill in 1..=20 {
        let mut child = spawn(&lab, "run sweep.toml --out out --threads 1");
        std::thread::sleep(Duration::from_millis(generator.random_range(0..600)));
        if kill == 20 {
            // However slow the machine, there is then something to reuse.
            wait_for_a_part(&lab, &mut child);
        }
        child.kill().unwrap();
        child.wait().unwrap();

        let saved_before = std::mem::replace(&mut saved, saved_runs(&lab));
        assert!(saved >= saved_before, "kill {kill} left {saved} of {saved_before} saved runs");
    }
    assert!(saved > 0);

    let missing = lab.outcomes("plain").len() - saved;
    lab.call("run sweep.toml --out out")
        .exits(0)
        .says(&format!(": {missing} runs to compute, {saved} reused"));
    lab.assert_same_tables("out", "plain");
}

#[test]
fn a_full_disk_is_a_clear_error_and_the_folder_resumes() {
    let lab = Lab::new();
    lab.run(&quadratics(100, ""), "out").exits(0);
    lab.run(&quadratics(5000, ""), "fresh").exits(0);
    // A limit on file size fails writes as a full disk does, and needs no privilege.
    let script =
        format!("ulimit -f 200; exec '{}' run sweep.toml --out out", env!("CARGO_BIN_EXE_gcsweep"));
    let output =
        Command::new("sh").args(["-c", &script]).current_dir(lab.path("")).output().unwrap();
    Reply::from(output).exits(3).says("cannot write out/parts").says("run the same command again");
    lab.call("run sweep.toml --out out").exits(0).says("reused");
    lab.assert_same_tables("out", "fresh");
    lab.call("run sweep.toml --out sweep.toml/inside").exits(3).says("cannot write");
}

#[test]
fn a_time_limit_saves_and_exits_in_the_middle_of_an_endless_run() {
    let lab = Lab::new();
    lab.run(ENDLESS, "out --threads 2 --time-limit 2s")
        .exits(3)
        .says("time limit")
        .says("1 of 2 runs are saved");
    let finite = ENDLESS.replace("0.9999999999999999", "0.6");
    lab.run(&finite, "out --time-limit 1h30m").exits(0).says("1 runs to compute, 1 reused");
    for limit in ["90", "0s", "soon", "1:30"] {
        lab.run(&finite, &format!("out --time-limit {limit}")).exits(2).says("30s, 90m");
    }
}
