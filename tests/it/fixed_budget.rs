//! The error at a fixed budget.

use crate::support::*;
use gcsweep::internals::Measure;

fn sweep(stop: &str, rest: &str) -> String {
    format!(
        "instances = 30
        stop = {{ target = 'cost', relative = true, {stop} }}
        problem = {{ family = 'quadratic', spectrum = 'geometric', l_r = 0.1, noise = [1e-3, 0.3], noise_kind = 'gap' }}
        {rest}"
    )
}

#[test]
fn it_is_the_last_error_of_a_run_with_that_budget_and_changes_no_other_column() {
    let lab = Lab::new();
    let claim = "claim = [{ kind = 'value', of = 'error_gain', where = { method = 'gc', noise = 0.3 }, above = 1e-9 }]";
    lab.run(
        &sweep(
            "tolerance = 1e-2, max_evaluations = 900, error_at = 300",
            &format!("{BOTH}\n{claim}"),
        ),
        "both",
    )
    .exits(0)
    .says("error at 300");
    lab.run(&sweep("tolerance = 1e-2, max_evaluations = 900", BOTH), "target").exits(0);
    lab.run(&sweep("tolerance = 1e-30, max_evaluations = 300", BOTH), "budget").exits(0);
    lab.call("compare target both --exact").exits(0);

    let both = lab.outcomes("both");
    let budget = lab.outcomes("budget");
    for (run, whole) in both.iter().zip(&budget) {
        assert_eq!(run.error_at_budget, whole[Measure::FinalCost] - whole[Measure::OptimalCost]);
    }
    let share = |run: usize| {
        both[run].error_at_budget
            / (both[run][Measure::InitialCost] - both[run][Measure::OptimalCost])
    };
    let has_left = |&run: &usize| {
        both[run].converged() && both[run].evaluations() < 300.0 && share(run) > 1e-2
    };
    assert!((0..120).any(|run| has_left(&run)), "some touch the target and leave it again");
    assert!(both.iter().any(|run| run.evaluations() > 300.0));

    let mean = |cell: usize| {
        ((30 * cell..30 * cell + 30).map(|run| share(run).ln()).sum::<f64>() / 30.0).exp()
    };
    let is = |found: &serde_json::Value, expected: f64| {
        (found.as_f64().unwrap() / expected - 1.0).abs() < 1e-9
    };
    assert!(
        lab.summary("both")
            .iter()
            .enumerate()
            .all(|(cell, row)| is(&row["error_at_budget"], mean(cell)))
    );
    let verdicts = lab.call("verify both --format json").exits(0).json();
    assert!(is(&verdicts[0]["groups"][0]["estimate"], mean(2) / mean(3)));
}

#[test]
fn tuning_can_look_for_it() {
    let lab = Lab::new();
    let stop = "tolerance = 0.5, max_evaluations = 2000, error_at = 2000";
    let solver = "solver = [{ method = 'model-free', tune = ['eta_max'], eta_max = [0.3, 3] }]";
    // Long steps reach a near target first, and short ones average the noise out.
    for (criterion, chosen) in [("ert", 3.0), ("error_at_budget", 0.3)] {
        lab.run(&sweep(stop, &format!("tune_for = '{criterion}'\n{solver}")), "out").exits(0);
        assert_eq!(lab.summary("out")[1]["eta_max"], chosen);
    }
}

#[test]
fn asking_for_it_without_a_budget_is_refused() {
    for (stop, rest, text) in [
        ("tolerance = 0.1", "tune_for = 'error_at_budget'", "set `error_at`"),
        (
            "tolerance = 0.1",
            "claim = [{ kind = 'value', of = 'error_at_budget', below = 1 }]",
            "set `error_at`",
        ),
        ("max_evaluations = 10, error_at = 11", "", "above `max_evaluations`"),
    ] {
        Lab::new().run(&sweep(stop, &format!("{BOTH}\n{rest}")), "out").exits(2).says(text);
    }
}

#[test]
fn a_shard_with_another_budget_cannot_relabel_a_table_that_has_lost_its_parts() {
    let lab = Lab::new();
    let at = |budget: u64| sweep(&format!("max_evaluations = 900, error_at = {budget}"), BOTH);
    lab.run(&at(50), "out").exits(0);
    for shard in ["0/2", "1/2"] {
        std::fs::remove_dir_all(lab.path("out/parts")).unwrap();
        lab.run(&at(300), &format!("out --shard {shard}")).exits(0);
    }
    lab.run(&at(300), "out").exits(0);
    lab.run(&at(300), "fresh").exits(0);
    lab.assert_same_tables("out", "fresh");
}
