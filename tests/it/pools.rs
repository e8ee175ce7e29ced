//! Claims pooled over problems, and models that have a price.

use crate::support::*;
use gcsweep::internals::{Count, Outcome};
use rand::{RngExt, SeedableRng};
use serde_json::Value;

const INSTANCES: usize = 60;

fn sweep(claims: &str, stop: &str) -> String {
    format!(
        "claim = [{claims}]\n{}",
        quadratics(INSTANCES, &format!("dimension = [2, 5, 12]\n[stop]\nrelative = true\n{stop}"))
    )
}

fn claims(lab: &Lab) -> Value {
    lab.call("verify out --format json").json()
}

/// For each problem, descent's row and GC's on each instance.
fn pairs(lab: &Lab) -> Vec<Vec<(Outcome, Outcome)>> {
    let of_problem = |rows: &[Outcome]| {
        (0..INSTANCES).map(|index| (rows[index].clone(), rows[INSTANCES + index].clone())).collect()
    };
    lab.outcomes("out").chunks(2 * INSTANCES).map(of_problem).collect()
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

#[test]
fn a_pool_is_the_mean_of_its_logarithms_with_the_interval_of_a_stratified_bootstrap() {
    let lab = Lab::new();
    lab.run(&sweep("{ kind = 'speedup', over = ['dimension'], above = 1.5 }", ""), "out")
        .exits(0)
        .says("only about these 3 problems");
    let log_ratios = |pairs: &Vec<(Outcome, Outcome)>| {
        pairs.iter().map(|(descent, gc)| (descent.evaluations() / gc.evaluations()).ln()).collect()
    };
    let logs: Vec<Vec<f64>> = pairs(&lab).iter().map(log_ratios).collect();
    let claim = &claims(&lab)[0];
    let pool = &claim["groups"][0];
    let log = |field: &str| pool[field].as_f64().unwrap().ln();
    assert!(
        (log("estimate") - mean(logs.iter().map(|each| mean(each.iter().copied())))).abs() < 1e-12
    );

    let mut generator = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    let mut resample =
        |logs: &Vec<f64>| mean((0..INSTANCES).map(|_| logs[generator.random_range(0..INSTANCES)]));
    let mut means: Vec<f64> = (0..4000).map(|_| mean(logs.iter().map(&mut resample))).collect();
    means.sort_by(f64::total_cmp);
    let (low, high) = (means[100], means[3899]);
    assert!(
        (log("low") - low).abs().max((log("high") - high).abs()) < 0.12 * (high - low),
        "{pool} {low} {high}"
    );

    let verdicts: Vec<&Value> =
        pool["problems"].as_array().unwrap().iter().map(|each| &each["verdict"]).collect();
    assert_eq!(
        (verdicts[0].as_str(), verdicts[2].as_str()),
        (Some("refuted"), Some("supported")),
        "{claim}"
    );
    lab.call("report out").exits(0);
    assert_eq!(lab.read("out/figures/claim-1.csv").lines().count(), 1 + 3 + 1);
}

#[test]
fn a_problem_that_one_side_never_solves_is_named_and_not_left_out() {
    let lab = Lab::new();
    let both = "{ kind = 'speedup', over = 'dimension', above = 1 }, { kind = 'convergence', over = 'dimension', above = -0.5 }";
    lab.run(&sweep(both, "max_evaluations = 150"), "out").exits(0);
    let found = claims(&lab);
    assert_eq!(found[0]["verdict"], "inconclusive");
    assert!(found[0]["reason"].as_str().unwrap().contains("dimension=12"), "{found}");

    let solved = |row: &Outcome| f64::from(row.converged());
    let gain = mean(
        pairs(&lab)
            .iter()
            .map(|pairs| mean(pairs.iter().map(|(descent, gc)| solved(gc) - solved(descent)))),
    );
    assert!((found[1]["groups"][0]["estimate"].as_f64().unwrap() - gain).abs() < 1e-12);
    lab.call("report out").exits(0);
}

#[test]
fn curves_are_pooled_point_by_point_and_keys_that_follow_a_pooled_one_go_with_it() {
    let lab = Lab::new();
    let slope = "kind = 'exponent', of = 'speedup', along = 'dimension', above = 0";
    let text = sweep(&format!("{{ {slope} }}, {{ {slope}, over = ['l_r'] }}"), "")
        .replace("[stop]", "l_r = [0.5, 1]\n[stop]");
    lab.run(&text, "out").exits(0);
    let found = claims(&lab);
    let estimate =
        |claim: usize, group: usize| found[claim]["groups"][group]["estimate"].as_f64().unwrap();
    assert!((estimate(1, 0) - (estimate(0, 0) + estimate(0, 1)) / 2.0).abs() < 1e-12);

    let text = format!("instances = 9\n{BOTH}\nstop = {{ max_evaluations = 50 }}
        problem = {{ family = 'two-fidelity', function = ['forrester-medium', 'williams-otto'], start_spread = 0.1 }}
        claim = [{{ kind = 'convergence', over = ['function'], above = -1 }}]");
    lab.run(&text, "out --overwrite").exits(0);
    assert_eq!(claims(&lab)[0]["groups"].as_array().unwrap().len(), 1);
}

#[test]
fn a_price_is_charged_on_each_call_and_at_the_break_even_price_the_speed_up_is_1() {
    let lab = Lab::new();
    let priced = |price: f64| {
        sweep(
            &format!(
                "{{ kind = 'speedup', where = {{ dimension = 12 }}, model_price = {price:e}, above = 1 }}"
            ),
            "",
        )
    };
    lab.run(&priced(0.25), "out").exits(0).says("at a model price of 0.25");
    let cost = |row: &Outcome| row.evaluations() + 0.25 * row[Count::ModelGradientCalls] as f64;
    let expected =
        mean(pairs(&lab)[2].iter().map(|(descent, gc)| (cost(descent) / cost(gc)).ln())).exp();
    let estimate = |lab: &Lab| claims(lab)[0]["groups"][0]["estimate"].as_f64().unwrap();
    assert!((estimate(&lab) / expected - 1.0).abs() < 1e-12);

    let summary = lab.summary("out");
    assert_eq!(summary[4]["break_even_price"], Value::Null);
    lab.run(&priced(summary[5]["break_even_price"].as_f64().unwrap()), "out")
        .exits(0)
        .says("0 runs to compute");
    assert!((estimate(&lab) - 1.0).abs() < 1e-7);
}

#[test]
fn faulty_pools_and_prices_are_refused_with_their_mend() {
    for (keys, mend) in [
        ("kind = 'speedup', over = ['dimenson']", "did you mean `dimension`"),
        ("kind = 'speedup', over = ['gamma']", "no key of [problem]"),
        ("kind = 'speedup', over = ['l_r']", "nothing to pool"),
        ("kind = 'speedup', over = []", "empty list"),
        ("kind = 'spread', along = 'dimension', over = ['dimension']", "both pooled and followed"),
        ("kind = 'speedup', model_price = -1", "at least 0"),
        ("kind = 'convergence', model_price = 1", "only applies to"),
    ] {
        Lab::new()
            .run(&sweep(&format!("{{ {keys}, above = 1 }}"), ""), "out")
            .exits(2)
            .says("sweep.toml:1")
            .says(mend);
    }
}
