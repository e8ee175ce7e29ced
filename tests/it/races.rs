//! `tune = "auto"`: equal effort, good choices, and the same bits however it is run.

use crate::support::*;
use serde_json::Value;
use std::collections::BTreeMap;
use std::process::Stdio;
use std::time::Duration;

const AUTO: &str =
    "solver = [{ method = 'model-free', tune = 'auto' }, { method = 'gc', tune = 'auto' }]";
const TABLES: [&str; 4] = ["runs", "summary", "tuning", "choices"];

fn small(problem: &str) -> String {
    format!(
        "instances = 20\ntuning_runs = 200\n{AUTO}
        stop = {{ target = 'cost', relative = true, max_evaluations = 3000 }}
        problem = {{ family = 'quadratic', spectrum = 'geometric', l_r = 0.1, {problem} }}
        claim = [{{ kind = 'speedup', above = 0.5 }}]"
    )
}

fn assert_same(lab: &Lab, a: &str, b: &str) {
    for table in TABLES {
        let [a, b] = [a, b].map(|folder| lab.bytes(&format!("{folder}/{table}.parquet")));
        assert!(a == b, "{table} differs");
    }
}

/// The stored choices, each as its solver's keys, in the order of cells and repeats.
fn choices(lab: &Lab, folder: &str) -> Vec<Value> {
    let choices = lab.runs(folder).layout.choices;
    choices.values().map(|choice| serde_json::json!(choice.cell.solver)).collect()
}

#[test]
fn it_comes_within_a_quarter_of_an_independent_search() {
    // Geometric means from differential evolution, for descent and for GC.
    for (dimension, l_r, independent) in
        [(4, 0.01, [745.0, 157.0]), (16, 0.01, [1957.0, 248.0]), (16, 0.1, [782.0, 194.0])]
    {
        let lab = Lab::new();
        let text = format!(
            "instances = 500\n{AUTO}\nstop = {{ relative = true }}\nclaim = [{{ kind = 'value', above = 0 }}]
            problem = {{ family = 'quadratic', spectrum = 'geometric', dimension = {dimension}, l_r = {l_r}, scale_spread = 10 }}"
        );
        lab.run(&text, "out").exits(0);
        let verdicts = lab.call("verify out --format json").exits(0).json();
        for (group, independent) in
            verdicts[0]["groups"].as_array().unwrap().iter().zip(independent)
        {
            assert!(group["estimate"].as_f64().unwrap() < 1.25 * independent, "{group}");
            assert_eq!(group["failed_runs"], 0);
        }
    }
}

#[test]
fn it_finds_a_short_backtrack_that_no_small_step_leads_to() {
    // A long search finds 1,770 evaluations with a `beta` near 0.008. Above 0.05, the best is 3,100.
    let lab = Lab::new();
    let text = "seed = 1\ninstances = 100\nclaim = [{ kind = 'value', below = 2600 }]
        problem = { family = 'two-fidelity', function = 'rosenbrock-medium', dimension = 4, start_spread = 0.05, gradient = 'forward' }
        stop = { target = 'cost', relative = true, max_evaluations_per_dimension = 20_000 }
        solver = [{ method = 'model-free', tune = 'auto' }]";
    lab.run(text, "out").exits(0);
    let group = lab.call("verify out --format json").json()[0]["groups"][0].clone();
    assert!(group["estimate"].as_f64().unwrap() <= 2600.0, "{group}");
    assert_eq!(group["failed_runs"], 0);
}

#[test]
fn every_solver_gets_the_same_runs_and_each_instance_its_repeats_choice() {
    let lab = Lab::new();
    lab.write("sweep.toml", small("dimension = 6"));
    lab.call("run sweep.toml --dry-run")
        .exits(0)
        .says("2000 tuning runs and 40 runs")
        .says("at most 6120000");
    lab.call("run sweep.toml --out out").exits(0).says("had 200 runs for each tuning");
    assert!(lab.runs("out").layout.choices.values().all(|choice| choice.runs == 200));

    let rows = lab.rows("out");
    let summary = lab.summary("out");
    assert!(summary.iter().all(|cell| cell["tuning_runs"] == 200 && cell["tuning_repeats"] == 5));
    assert_eq!(summary[1]["gamma"], Value::Null, "the repeats differ");
    for (place, choice) in choices(&lab, "out").iter().enumerate() {
        let keys =
            choice.as_object().unwrap().iter().map(|(key, value)| format!("{key} = {value}"));
        let typed = format!("solver = [{{ {} }}]", keys.collect::<Vec<_>>().join(", "));
        let text = small("dimension = 6").replace(AUTO, &typed).replace("'speedup'", "'value'");
        lab.run(&text, "typed --overwrite").exits(0);
        for (run_id, row) in lab.rows("typed") {
            if row["instance"].parse::<usize>().unwrap() % 5 == place % 5 {
                assert_eq!(rows[&run_id], row);
            }
        }
    }
}

#[test]
fn threads_shards_kills_and_lost_parts_change_no_bit() {
    let lab = Lab::new();
    let text =
        small("dimension = [3, 40], noise = [0, 0.01], noise_kind = 'gap', gradient = 'central'");
    lab.run(&text, "plain --threads 1").exits(0);
    lab.call("run sweep.toml --out threads --threads 5").exits(0);
    assert_same(&lab, "plain", "threads");

    for shard in 0..3 {
        lab.call(&format!("run sweep.toml --out apart{shard} --shard {shard}/3")).exits(0);
        lab.copy_in(&lab.path(&format!("apart{shard}")), "shards");
    }
    lab.call("merge shards").exits(0);
    assert_same(&lab, "plain", "shards");

    let mut child = lab
        .command("run sweep.toml --out killed --threads 1")
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let has_race = |entry: std::io::Result<std::fs::DirEntry>| {
        entry.unwrap().path().extension().unwrap() == "race"
    };
    while !lab.path("killed/parts").read_dir().is_ok_and(|mut entries| entries.any(has_race)) {
        std::thread::sleep(Duration::from_millis(5));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    lab.call("summary killed").exits(0);
    lab.call("run sweep.toml --out killed").exits(0);
    assert_same(&lab, "plain", "killed");
    let computed = |folder: &str| lab.manifest(folder)["runs_computed"].as_u64().unwrap();
    assert!(computed("killed") < computed("plain"));

    std::fs::remove_dir_all(lab.path("threads/parts")).unwrap();
    lab.call("report threads").exits(0);
    assert!(lab.path("threads/figures/tuning-2.svg").exists());
    lab.call("run threads").exits(0).says("0 tunings of 200 runs to compute, 40 reused");
    assert_same(&lab, "plain", "threads");
}

#[test]
fn a_damaged_record_is_raced_again_and_overwrite_removes_them_all() {
    let lab = Lab::new();
    lab.run(&small("dimension = 3"), "fresh").exits(0);
    lab.call("run sweep.toml --out out").exits(0);
    let mut files = lab.path("out/parts").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let record = files.find(|path| path.extension().unwrap() == "race").unwrap();
    let mut bytes = std::fs::read(&record).unwrap();
    bytes[100] ^= 1;
    std::fs::write(&record, bytes).unwrap();
    lab.call("run out")
        .exits(0)
        .says("is damaged")
        .says("1 tunings of 200 runs to compute, 9 reused");
    assert_same(&lab, "out", "fresh");
    assert!(!lab.call("run sweep.toml --out out --overwrite").exits(0).stderr.contains("reused"));
}

#[test]
fn it_searches_what_is_open_and_matters_and_leaves_its_range_where_that_pays() {
    let lab = Lab::new();
    let tuned_keys = |problem: &str, solver: &str| {
        let text =
            small(problem).replace(AUTO, &format!("solver = [{{ tune = 'auto', {solver} }}]"));
        lab.run(&text.replace("'speedup'", "'value'"), "out --overwrite").exits(0);
        lab.summary("out")[0]["tuned_keys"].as_str().unwrap_or_default().to_owned()
    };
    assert_eq!(
        tuned_keys("", "method = 'gc', search = 'warm', alpha = 0.1"),
        "beta, gamma, model_trials"
    );
    assert_eq!(tuned_keys("", "method = 'trust-region', trust_radius = 1"), "");
    assert_eq!(
        tuned_keys("gradient = 'central'", "method = 'trust-region'"),
        "trust_radius, radius"
    );
    assert_eq!(
        tuned_keys("noise = 1e-6", "method = 'trust-region'"),
        "trust_radius, gradient, radius, relax"
    );

    // Steps a thousand times longer than the range's end are the best here.
    tuned_keys(
        "",
        "method = 'model-free', search = 'restart', alpha = 0.3, beta = 0.5, ranges = { eta_max = [1e-9, 1e-2] }",
    );
    assert!(choices(&lab, "out").iter().all(|choice| choice["eta_max"].as_f64().unwrap() > 0.3));
}

#[test]
fn forward_differences_are_found_where_they_halve_the_cost() {
    let lab = Lab::new();
    let text = "instances = 20\ntuning_runs = 100\ntuning_repeats = 2\nproblem = { family = 'lqr' }
        stop = { tolerance = 1e-3, max_evaluations = 5000 }\nsolver = [{ method = 'lbfgs', tune = 'auto' }]";
    lab.run(text, "out").exits(0);
    assert_eq!(lab.summary("out")[0]["gradient"], "forward");
}

#[test]
fn it_can_look_for_the_least_error_at_a_budget() {
    let lab = Lab::new();
    let errors = ["ert", "error_at_budget"].map(|criterion| {
        let text = small("noise = 0.3, noise_kind = 'gap', radius = 1")
            .replace("3000", "3000, error_at = 2000, tolerance = 0.5");
        lab.run(&format!("tune_for = '{criterion}'\n{text}"), "out --overwrite").exits(0);
        lab.summary("out")[0]["error_at_budget"].as_f64().unwrap()
    });
    assert!(errors[1] < 0.5 * errors[0], "{errors:?}");
}

#[test]
fn faulty_ranges_and_efforts_are_refused_with_their_mend() {
    let lab = Lab::new();
    for (top, keys, mend) in [
        ("", "ranges = { gamma = [0.1, 0.5] }", "only applies to tune = \"auto\""),
        ("", "tune = 'auto', ranges = { gama = [0.1, 0.5] }", "did you mean `gamma`"),
        ("", "tune = 'auto', ranges = { gamma = [0.5, 0.1] }", "the lower first"),
        ("", "tune = 'auto', ranges = { gamma = [0.5, 2] }", "below 1"),
        (
            "",
            "tune = 'auto', gamma = 0.3, ranges = { gamma = [0.1, 0.5] }",
            "both a value and a range",
        ),
        ("tuning_runs = 3", "tune = 'auto'", "at least 20"),
        ("tuning_repeats = 0", "tune = 'auto'", "at least 1"),
        ("instances = 9\nmax_instances = 8", "tune = 'auto'", "below `instances`"),
    ] {
        let text = format!(
            "{top}\nproblem = {{ family = 'quadratic' }}\nsolver = [{{ method = 'gc', {keys} }}]"
        );
        lab.run(&text, "out").exits(2).says("sweep.toml:").says(mend);
    }
}

#[test]
fn a_spread_of_scales_is_log_uniform_and_the_same_as_typing_each_scale() {
    let lab = Lab::new();
    let costs = |instances: usize, problem: &str| -> BTreeMap<usize, (f64, String)> {
        lab.run(&quadratics(instances, problem), "out --overwrite").exits(0);
        let rows = lab.rows("out").into_values().filter(|row| row["method"] == "gc");
        rows.map(|row| {
            (
                row["instance"].parse().unwrap(),
                (row["optimal_cost"].parse().unwrap(), row["evaluations"].clone()),
            )
        })
        .collect()
    };
    let plain = costs(400, "l_r = 0.1");
    let spread = costs(400, "l_r = 0.1\nscale_spread = 100");
    let mut logs: Vec<f64> =
        (0..400).map(|index| (spread[&index].0 / plain[&index].0).log10()).collect();
    for index in 0..4 {
        let typed = costs(4, &format!("l_r = 0.1\ncost_scale = {:e}", 10f64.powf(logs[index])));
        assert_eq!(typed[&index].1, spread[&index].1);
    }
    logs.sort_by(f64::total_cmp);
    let distance =
        logs.iter().zip(0..).map(|(log, rank)| ((log + 1.0) / 2.0 - f64::from(rank) / 400.0).abs());
    assert!(distance.fold(0.0, f64::max) < 1.63 / 20.0, "Kolmogorov's test at 1%");
}
