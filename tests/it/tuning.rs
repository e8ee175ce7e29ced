//! `tune`: chosen on some instances, scored on others, and at home in every command.

use crate::support::*;
use gcsweep::internals::RunIndex;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::process::Stdio;

const PROBLEM: &str = "instances = 12\nstop = { relative = true }
problem = { family = 'quadratic', spectrum = 'geometric', l_r = 0.1, dimension = [3, 9, 27] }";
const SOLVERS: &str = "tuning_instances = 5
[[solver]]\nmethod = 'model-free'\ntune = ['eta_max']\neta_max = [0.5, 2, 8, 32, 1e4]
[[solver]]\nmethod = 'gc'\ntune = ['gamma', 'eta_max']\neta_max = [0.5, 2, 8, 1e4]\ngamma = [0.01, 0.3, 0.6, 0.99]\n";

fn tuned(more: &str) -> String {
    format!("{PROBLEM}\n{SOLVERS}{more}")
}

fn trials(lab: &Lab, folder: &str) -> gcsweep::internals::Runs {
    *lab.runs(folder).trials.unwrap()
}

#[test]
fn the_least_ert_is_chosen_and_scoring_equals_running_it_by_hand() {
    let lab = Lab::new();
    lab.run(&tuned(""), "out")
        .exits(0)
        .says("315 tuning runs to compute")
        .says("72 runs to compute");
    let cells = lab.summary("out");
    let rows = lab.rows("out");
    let trials = trials(&lab, "out");
    assert_eq!((cells.len(), rows.len()), (6, 72));
    for cell in &cells {
        assert_eq!(cell["tuned"], true);
        let is_own = |&candidate: &usize| {
            ["method", "dimension"].iter().all(|key| {
                trials.layout.value(candidate, key).unwrap().to_string()
                    == cell[key].to_string().trim_matches('"')
            })
        };
        let ert = |candidate: usize| {
            let all = rows_of(&trials);
            let runs = || all[5 * candidate..][..5].iter().flatten();
            runs().map(|run| run.evaluations()).sum::<f64>()
                / runs().filter(|run| run.converged()).count() as f64
        };
        let own = || (0..trials.layout.cells.len()).filter(is_own);
        let is_chosen = |&candidate: &usize| {
            ["eta_max", "gamma"]
                .iter()
                .all(|key| trials.layout.number(candidate, key) == cell[key].as_f64())
        };
        assert_eq!(
            ert(own().find(is_chosen).unwrap()),
            own().map(ert).fold(f64::INFINITY, f64::min)
        );

        let gamma =
            cell["gamma"].as_f64().map_or(String::new(), |gamma| format!("gamma = {gamma}"));
        let problem = PROBLEM.replace("[3, 9, 27]", &cell["dimension"].to_string());
        let by_hand = format!(
            "{problem}\n[[solver]]\nmethod = {}\neta_max = {}\n{gamma}",
            cell["method"], cell["eta_max"]
        );
        lab.run(&by_hand, "hand --overwrite").exits(0);
        assert!(lab.rows("hand").iter().all(|(run_id, row)| rows[run_id] == *row));
        assert_eq!(lab.summary("hand")[0]["tuned"], false);
    }
}

#[test]
fn no_scored_instance_takes_part_in_the_choice() {
    let lab = Lab::new();
    lab.run(&tuned(""), "out").exits(0);
    let costs = |runs: &gcsweep::internals::Runs| -> BTreeSet<u64> {
        rows_of(runs)
            .iter()
            .flatten()
            .map(|row| row[gcsweep::internals::Measure::InitialCost].to_bits())
            .collect()
    };
    let scored = costs(&lab.runs("out"));
    let tried = costs(&trials(&lab, "out"));
    assert!(scored.len() == 36 && tried.len() == 15 && scored.is_disjoint(&tried));
    // So more scored instances change no trial and no choice.
    let before = trials(&lab, "out");
    let choices = lab.rows("out");
    lab.run(&tuned("").replace("instances = 12", "instances = 20"), "out")
        .exits(0)
        .says("0 tuning runs to compute")
        .says("48 runs to compute");
    assert!(choices.keys().all(|run_id| lab.runs("out").layout.run_finder()(run_id).is_some()));
    lab.call(&format!("replay out {}", before.layout.run_id(RunIndex { cell: 3, instance: 2 })))
        .exits(0);
    lab.call(&format!("replay out {}", choices.keys().next().unwrap())).exits(0);

    let fixed = "problem = { family = 'quadratic', P = 1, M = 1, c = 1 }";
    lab.run(&format!("{fixed}\n{SOLVERS}"), "fixed")
        .exits(2)
        .says("nothing in this problem is drawn");
}

#[test]
fn shards_in_any_arrangement_merge_into_the_plain_tables() {
    let lab = Lab::new();
    lab.run(&format!("traces = 1\n{}", tuned("[[solver]]\nmethod = 'lbfgs'")), "plain").exits(0);
    let start = |out: &str, shard: usize, flag: &str| {
        lab.command(&format!("run sweep.toml --out {out} --quiet --shard {shard}/7 {flag}"))
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    };
    let finish =
        |child: std::process::Child| drop(Reply::from(child.wait_with_output().unwrap()).exits(0));
    (0..7)
        .map(|shard| start("together", shard, ""))
        .collect::<Vec<_>>()
        .into_iter()
        .for_each(finish);
    for shard in 0..7 {
        finish(start(&format!("apart{shard}"), shard, ""));
        lab.copy_in(&lab.path(&format!("apart{shard}")), "apart");
        finish(start("staged", shard, "--tuning-only"));
    }
    lab.call("merge staged").exits(3).says("missing shards");
    for shard in 0..7 {
        lab.call(&format!("run staged --shard {shard}/7")).exits(0).says("has 0 tuning runs");
    }
    for out in ["together", "apart", "staged"] {
        lab.call(&format!("merge {out}")).exits(0);
        lab.assert_same_tables(out, "plain");
        for table in ["tuning", "traces"] {
            assert!(
                lab.bytes(&format!("{out}/{table}.parquet"))
                    == lab.bytes(&format!("plain/{table}.parquet"))
            );
        }
    }
}

#[test]
fn a_tuned_folder_is_read_while_unfinished_and_extended_from_its_tables() {
    let lab = Lab::new();
    lab.run(&tuned("[[claim]]\nkind = 'speedup'\nabove = 1"), "out --shard 0/2 --tuning-only")
        .exits(0);
    lab.call("summary out").exits(0).says("of 315 tuning runs").says("16 candidates");
    lab.call("verify out").exits(3);
    lab.call("report out").exits(0);
    lab.call("run out").exits(0).says("reused");

    std::fs::remove_dir_all(lab.path("out/parts")).unwrap();
    let wider = tuned("").replace("32, 1e4", "16, 32, 1e4");
    lab.run(&wider, "out").exits(0).says("15 tuning runs to compute, 315 reused");
    lab.run(&wider, "fresh").exits(0);
    lab.assert_same_tables("out", "fresh");
    lab.run(&format!("{PROBLEM}\n{BOTH}"), "out").exits(0);
    assert!(!lab.path("out/tuning.parquet").exists());
}

#[test]
fn claims_and_curves_set_tuned_against_tuned() {
    let lab = Lab::new();
    let more = "[[solver]]\nmethod = 'model-free'\neta_max = [0.5, 2, 8, 32, 1e4]
        [[solver]]\nmethod = 'gc'\neta_max = 2
        [[claim]]\nkind = 'exponent'\nwhere = { method = 'gc' }\nof = 'speedup'\nalong = 'dimension'\nabove = -9
        [[claim]]\nkind = 'speedup'\nwhere = { method = 'gc', tuned = true }\nagainst = { method = 'gc', tuned = false }\nabove = 0.1";
    lab.run(&tuned(more), "out").exits(0);
    let layout = lab.runs("out").layout;
    for cell in &layout.cells {
        assert_eq!(layout.cells[cell.baseline.unwrap()].tuning.is_some(), cell.tuning.is_some());
    }
    let verdicts = lab.call("verify out --format json").exits(0).json();
    let groups = verdicts[0]["groups"].as_array().unwrap();
    assert_eq!(
        groups.iter().map(|group| &group["tune"]).collect::<Vec<_>>(),
        [&Value::Null, &"eta_max+gamma".into()]
    );
    assert_eq!(groups[1]["local_slopes"].as_array().unwrap().len(), 2);

    // The tuned baseline is also one of those listed. Its runs are stored once and serve both.
    let cells = lab.summary("out");
    assert_eq!(
        (cells.len(), cells.iter().map(|cell| cell["runs"].as_u64().unwrap()).min()),
        (24, Some(12))
    );
    lab.call("export out --format csv --out all.csv").exits(0);
    assert_eq!(lab.read("all.csv").lines().count(), 1 + lab.rows("out").len());
    assert!(lab.rows("out").len() <= 21 * 12);
    lab.call("compare out out --exact").exits(0);
    lab.call("report out").exits(0);
    assert!(lab.read("out/figures/speedup-dimension.svg").contains("tuned GC"));
    assert!(lab.path("out/figures/traces.svg").exists());
    assert!(
        lab.read("out/report.html")
            .contains(&format!("<td>eta_max={}</td>", cells[5]["eta_max"].as_f64().unwrap()))
    );
}

#[test]
fn a_choice_on_the_edge_of_its_grid_is_named() {
    let lab = Lab::new();
    let sweep = |keys: &str| format!("{PROBLEM}\n[[solver]]\n{keys}");
    let edge = "tuning model-free chose `eta_max` = 0.4, on the edge of its grid";
    lab.run(&sweep("method = 'model-free'\ntune = 'eta_max'\neta_max = [0.1, 0.2, 0.4]"), "out")
        .exits(0)
        .says(edge)
        .says("add greater values");
    lab.call("summary out").exits(0).says(edge);
    assert_eq!(lab.summary("out")[0]["tuned_on_edge"], "eta_max");
    // Where candidates tie, the one within the grid is taken.
    let tie = lab
        .run(&sweep("method = 'lbfgs'\ntune = 'memory'\nmemory = [200, 300, 400]"), "out")
        .exits(0);
    assert!(!tie.stderr.contains("edge") && lab.summary("out")[0]["memory"] == 300);
    let hopeless = sweep("method = 'lbfgs'\ntune = 'memory'\nmemory = [2, 3]")
        .replace("relative = true", "max_evaluations = 2");
    lab.run(&hopeless, "out --overwrite").exits(0).says("no candidate of lbfgs converged");
}

#[test]
fn a_solver_may_set_and_tune_its_gradient() {
    let lab = Lab::new();
    let sweep = |problem: &str, solver: &str| {
        format!(
            "instances = 4\ntuning_instances = 4\nstop = {{ relative = true, max_evaluations = 3000 }}
            [problem]\nfamily = 'quadratic'\n{problem}\n[[solver]]\nmethod = 'lbfgs'\n{solver}"
        )
    };
    let rows = |problem: &str, solver: &str| -> BTreeMap<_, _> {
        lab.run(&sweep(problem, solver), "out --overwrite").exits(0);
        lab.rows("out")
    };
    let expected = rows("gradient = 'forward'\nradius = 1e-6", "");
    assert_eq!(rows("", "gradient = 'forward'\nradius = 1e-6"), expected);
    assert_eq!(rows("radius = 1e-6", "gradient = 'forward'"), expected);
    assert_eq!(
        rows("gradient = ['central', 'exact']\nradius = 1", "gradient = 'forward'\nradius = 1e-6"),
        expected
    );
    // A radius of 0.1 is too biased to converge, and central differences cost twice as much.
    assert_eq!(
        rows(
            "",
            "tune = ['gradient', 'radius']\ngradient = ['central', 'forward']\nradius = [1e-6, 0.1]"
        ),
        expected
    );
    lab.run(&sweep("", "radius = 0.1"), "out").exits(0).says("`radius` has no effect");
}

#[test]
fn faulty_tuning_is_refused_with_its_mend() {
    let lab = Lab::new();
    for (keys, mend) in [
        ("tune = ['gama']\ngamma = [0.3, 0.6]", "did you mean `gamma`"),
        ("tune = ['gamma']", "give `gamma` a list"),
        ("tune = true", "lists keys in quotes"),
        ("tune = ['eta_min']\neta_min = [2, 3]", "above `eta_max`"),
        (
            "tune = ['gamma']\ngamma = [0.3, 0.6]\n[[solver]]\nmethod = 'gc'\ntune = ['gamma']\ngamma = [0.1, 0.2]",
            "join their lists",
        ),
        (
            "tune = ['gamma']\ngamma = [0.3, 0.6]\n[[claim]]\nkind = 'value'\nabove = 1\nwhere = { gamma = 0.3 }",
            "tuned = true",
        ),
    ] {
        lab.run(&format!("{PROBLEM}\n[[solver]]\nmethod = 'gc'\n{keys}"), "out")
            .exits(2)
            .says("sweep.toml:")
            .says(mend);
    }
    let corner = "method = 'gc'\ntune = ['eta_min']\neta_min = [0.01, 0.1, 3]";
    lab.run(&format!("{PROBLEM}\n[[solver]]\n{corner}"), "out")
        .exits(0)
        .says("candidates of gc are left out")
        .says("120 tuning runs");
}
