//! `compare`, and the committed baselines.

use crate::support::*;
use crate::wasteful::Wasteful;
use gcsweep::Registry;

#[test]
fn the_committed_baselines_are_reproduced_exactly() {
    let folders: Vec<_> = std::fs::read_dir(in_repository("results/baselines"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir())
        .collect();
    assert!(folders.len() >= 2);
    for folder in folders {
        let lab = Lab::new();
        lab.copy_in(&folder, "base");
        lab.call("run base/sweep.toml --out new").exits(0);
        let reply = lab.call("compare base new --exact");
        assert_eq!(
            reply.status,
            Some(0),
            "{}\nIf the change is meant, run results/baselines/renew.sh",
            reply.stdout
        );
    }
}

#[test]
fn a_worsened_solver_trips_compare() {
    let lab = Lab::new();
    lab.run(&quadratics(60, ""), "base").exits(0);
    for (out, waste) in [("slightly", 1), ("much", 30)] {
        gcsweep::run_sweep(
            &Registry::default().with_solver(Wasteful(waste)),
            lab.path("sweep.toml"),
            lab.path(out),
        )
        .unwrap();
    }
    lab.call("compare base base --exact").exits(0).says("2 cells identical");
    lab.call("compare base slightly").exits(0).says("1 cell equivalent");
    lab.call("compare base slightly --exact").exits(1);
    lab.call("compare base slightly --threshold 0.5%").exits(1);
    lab.call("compare much base").exits(0).says("1 cell improved");
    lab.call("compare much base --exact").exits(1);
    let result = lab.call("compare base much --format json").exits(1).json();
    assert_eq!(
        [0, 1].map(|cell| result["cells"][cell]["verdict"].as_str().unwrap()),
        ["identical", "regressed"]
    );
    assert!(result["cells"][1]["low"].as_f64() > Some(1.2));
    let cheapest =
        lab.outcomes("base")[60..].iter().map(|outcome| outcome.counts[0]).min().unwrap();
    assert_eq!(result["most_changed"][0]["new"]["evaluations"], cheapest + 30);
}

#[test]
fn lost_convergence_and_missing_runs_are_regressions_and_strangers_are_an_error() {
    let lab = Lab::new();
    lab.run(&quadratics(60, ""), "base").exits(0);
    lab.run(&quadratics(60, "[stop]\nmax_evaluations = 200"), "cut").exits(0);
    lab.call("compare base cut").exits(1).says("converged -> budget").says("budgets differ");
    lab.run(&quadratics(59, ""), "fewer").exits(0);
    lab.call("compare base fewer").exits(1).says("1 missing");
    lab.call("compare fewer base").exits(0).says("2 only in the new folder");
    lab.call("compare fewer base --exact").exits(1);
    lab.run(&quadratics(60, ""), "unfinished --shard 0/2").exits(0);
    lab.call("compare base unfinished").exits(1).says("30 missing");
    lab.run(&format!("seed = 5\n{}", quadratics(60, "")), "other").exits(0);
    lab.call("compare base other").exits(2).says("no run in common");
}
