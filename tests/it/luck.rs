//! Verdicts that include the luck of tuning, of stopping, and of failed runs.

use crate::resampled::{Small, fate, large_sweep, raced};
use crate::support::*;
use serde_json::Value;

fn sample(name: &str) -> String {
    std::fs::read_to_string(in_repository(&format!("tests/data/sweeps/{name}.toml"))).unwrap()
}

fn claims(lab: &Lab, folder: &str) -> Value {
    lab.call(&format!("verify {folder} --format json")).json()
}

#[test]
fn a_candidate_that_gives_up_is_not_chosen() {
    let lab = Lab::new();
    lab.run(&sample("tuned-into-a-stall"), "out").exits(0);
    let cell = &lab.summary("out")[0];
    assert!(cell["relax"] == 2.0 && cell["converged"].as_u64().unwrap() >= 190, "{cell}");
    assert!(cell["ert"].as_f64().unwrap() < 2000.0);
    assert_eq!(claims(&lab, "out")[0]["verdict"], "inconclusive");
    lab.call("verify out").exits(1).says("for the chosen values only").says("rare, costly runs");
}

#[test]
fn the_interval_over_repeats_is_students_where_that_is_the_wider() {
    let lab = Lab::new();
    lab.run(&format!("seed = 3\ntuning_repeats = 5\n{}", sample("luck-of-tuning")), "out").exits(0);
    let rows = lab.outcomes("out");
    assert!(rows.iter().all(|row| row.converged()));
    let log_ratio =
        |instance: usize| (rows[instance].evaluations() / rows[100 + instance].evaluations()).ln();
    let means =
        [0, 1, 2, 3, 4].map(|repeat| (repeat..100).step_by(5).map(log_ratio).sum::<f64>() / 20.0);
    let mean = means.iter().sum::<f64>() / 5.0;
    let deviation = (means.iter().map(|each| (each - mean).powi(2)).sum::<f64>() / 4.0).sqrt();
    let arm = 2.7764451052 * deviation / 5f64.sqrt();

    let cell = &lab.summary("out")[1];
    let log = |column: &str| cell[column].as_f64().unwrap().ln();
    // Each end is that of Student's interval, unless the interval over instances reaches further.
    let beyond = [mean - arm - log("speedup_low"), log("speedup_high") - (mean + arm)];
    assert!(beyond[0].min(beyond[1]).abs() < 1e-6, "{cell} {means:?}");
    // 3.83 is the mean speed-up over forty seeds, which stands in for the true one.
    assert!((log("speedup_low")..log("speedup_high")).contains(&3.83f64.ln()));
}

#[test]
fn runs_that_give_up_cannot_flatter_an_ert_and_a_cap_counts_them() {
    let lab = Lab::new();
    let text =
        sample("tuned-into-a-stall").replace("tune = [\"relax\"]", "").replace("[0, 0.5, 2]", "0");
    lab.run(&text.replace("2000", "50000"), "out").exits(0);
    let rows = lab.outcomes("out");
    let claim = &claims(&lab, "out")[0];
    assert!(claim["groups"][0]["high"].as_f64().unwrap() < 50000.0);
    assert!(claim["reason"].as_str().unwrap().contains("could overturn it"), "{claim}");

    lab.run(&format!("{text}cap = 300"), "out").exits(0);
    let capped = rows
        .iter()
        .filter(|row| !row.is_void())
        .map(|row| if row.converged() { row.evaluations().min(300.0) } else { 300.0 });
    let expected = capped.sum::<f64>() / rows.iter().filter(|row| row.converged()).count() as f64;
    let claim = &claims(&lab, "out")[0];
    assert!((claim["groups"][0]["estimate"].as_f64().unwrap() / expected - 1.0).abs() < 1e-9);
    assert_eq!(claim["notes"], serde_json::json!([]));
    lab.run(&format!("{}cap = 300", text.replace("\"ert\"", "\"evaluations\"")), "out")
        .exits(2)
        .says("`cap` only applies");
}

#[test]
fn a_capped_ert_allows_for_unseen_runs_at_its_cap() {
    let lab = Lab::new();
    let claim = "claim = [{ kind = 'value', of = 'ert', cap = 50000, where = { method = 'gc' }, below = 1000 }]";
    lab.run(&format!("{claim}\n{}", quadratics(100, "")), "out").exits(0);
    let group = &claims(&lab, "out")[0]["groups"][0];
    let [estimate, high] = ["estimate", "high"].map(|field| group[field].as_f64().unwrap());
    // By the rule of three, about 3 runs in 100 could cost that much.
    assert!((2.5..4.0).contains(&((high - estimate) / 500.0)), "{group}");
    assert!(estimate < 300.0 && group["verdict"] == "inconclusive");
}

/// GC's speed-up here is 1.42.
fn close_call(top: &str, bound: f64) -> String {
    format!("{top}\nclaim = [{{ kind = 'speedup', above = {bound} }}]\n{}", quadratics(10, ""))
}

#[test]
fn instances_double_until_the_claim_is_decided_however_the_sweep_is_run() {
    let lab = Lab::new();
    lab.run(&close_call("max_instances = 5000", 1.3), "plain")
        .exits(0)
        .says("undecided at 10 instances, so it goes on to 20");
    let instances = lab.runs("plain").layout.instances;
    assert!((40..5000).contains(&instances) && (instances / 10).is_power_of_two());
    lab.call("run sweep.toml --out plain")
        .exits(0)
        .says(&format!("0 runs to compute, {} reused", 2 * instances));
    assert_eq!(claims(&lab, "plain")[0]["verdict"], "supported");
    assert_eq!(claims(&lab, "plain")[0]["notes"], serde_json::json!([]));

    let mut merges = 0;
    loop {
        for shard in ["0/2", "1/2"] {
            lab.call(&format!("run sweep.toml --out shards --shard {shard}")).exits(0);
        }
        merges += 1;
        let merged = lab.call("merge shards");
        if merged.status == Some(0) {
            break;
        }
        merged.exits(3).says("undecided");
    }
    assert_eq!(10 << (merges - 1), instances);
    lab.assert_same_tables("plain", "shards");

    // Its interval allows for all ten looks, so it is wider than that of a fixed size.
    lab.run(&close_call("", 1.3).replace("= 10\n", &format!("= {instances}\n")), "fixed").exits(0);
    let low = |folder: &str| lab.summary(folder)[1]["speedup_low"].as_f64().unwrap();
    assert!(low("plain") < low("fixed"));
}

#[test]
fn a_sweep_that_stops_undecided_says_what_would_help() {
    let lab = Lab::new();
    lab.run(&close_call("max_instances = 30", 1.42), "limit")
        .exits(0)
        .says("raise `max_instances`");
    assert_eq!(lab.runs("limit").layout.instances, 30);

    // Each repeat sees one instance, so they choose steps far apart.
    let text = "instances = 200\nmax_instances = 100000\ntuning_instances = 1\ntuning_repeats = 5
        problem = { family = 'quadratic', scale_spread = 1000 }\nstop = { relative = true }
        solver = [{ method = 'model-free', tune = ['eta_max'], eta_max = [1e-3, 1e-2, 0.1, 1, 10] }]";
    lab.run(text, "fixed").exits(0);
    lab.write("claim.toml", "claim = [{ kind = 'value', above = 0 }]");
    let found = lab.call("verify fixed --claims claim.toml --format json").json();
    let claim =
        format!("claim = [{{ kind = 'value', above = {} }}]", found[0]["groups"][0]["estimate"]);
    lab.run(&format!("{claim}\n{text}"), "out")
        .exits(0)
        .says("more instances cannot decide this")
        .says("tuning_repeats");
    assert!(lab.runs("out").layout.instances < 20_000);
}

#[test]
fn a_folder_that_was_extended_by_hand_says_so() {
    let lab = Lab::new();
    let by_hand = "extended by hand from 10 instances";
    assert!(!lab.run(&close_call("", 1.0), "out").exits(0).stdout.contains(by_hand));
    lab.run(&close_call("", 1.0).replace("= 10\n", "= 40\n"), "out").exits(0).says(by_hand);
    lab.call("verify out").exits(0).says(by_hand);
}

#[test]
fn a_tuned_folder_of_format_2_keeps_its_choice_when_it_is_run_again() {
    let lab = Lab::new();
    lab.copy_in(&in_repository("tests/data/format-2-stall"), "old");
    lab.run(&quadratics(1, ""), "new").exits(0);
    let logarithm = |folder| {
        lab.manifest(folder)["layout"]["numerics"]["the C library's logarithm"].as_u64().unwrap()
    };
    // The folder was made with glibc, and a system with another logarithm may only read it.
    if logarithm("old") != logarithm("new") {
        lab.call("run old").exits(2).says("numerics differ for the C library's logarithm");
        lab.call("summary old").exits(0).says("by an older rule");
        return;
    }
    for command in ["summary old", "run old", "summary old"] {
        lab.call(command).exits(0).says("by an older rule");
        let cell = &lab.summary("old")[0];
        assert_eq!((&cell["relax"], &cell["converged"]), (&0.0.into(), &0.into()));
    }
    assert!(lab.path("old/choices.parquet").exists());
}

#[test]
fn intervals_over_repeats_hold_the_truth_where_those_of_one_tuning_do_not() {
    let large = large_sweep(&raced(40, 40, ""));
    let fate_of = |repeats: usize, instances: usize, max_instances: usize| {
        fate(&large, "kind = 'speedup'", Small { instances, max_instances, repeats }, 300)
    };
    let once = fate_of(1, 100, 100);
    let repeated = fate_of(5, 100, 100);
    assert!(once.covered < 0.8 && repeated.covered > 0.9 && repeated.width > once.width);
    assert!(fate_of(5, 25, 200).refuted < 0.05);
}
