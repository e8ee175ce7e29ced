//! Against an independent NumPy implementation: its exact counts, and its ensembles.

use crate::support::*;
use gcsweep::internals::{COUNT_COLUMNS, Count, MEASURE_COLUMNS};
use serde_json::Value;

#[test]
fn every_reference_case_holds() {
    let cases: Vec<Value> =
        serde_json::from_str(include_str!("../data/cases/expected.json")).unwrap();
    assert!(cases.len() > 30);
    for case in cases {
        let keys = |names: &[&str]| {
            names
                .iter()
                .filter_map(|name| Some(format!("{name} = {}\n", case.get(name)?)))
                .collect::<String>()
        };
        let file = case["file"].as_str().unwrap();
        let folder =
            if file == "li-han-lqr.json" { "sweeps/instances" } else { "tests/data/cases" };
        let text = format!(
            "[problem]\nfile = '{folder}/{file}'\n{}[stop]\n{}[[solver]]\n{}",
            keys(&["family", "gradient", "radius"]),
            keys(&["tolerance"]),
            keys(&["method", "gamma", "eta_min", "assumed_l_r"])
        );
        let outcome = solve(&plan(&text), 0, 0);
        let expected = &case["expect"];
        assert_eq!(outcome.status.name(), expected["status"], "{case}");
        let drift = if expected["evaluations"].as_u64() > Some(10_000) { 0.02 } else { 0.0 };
        let counts = COUNT_COLUMNS
            .into_iter()
            .zip(outcome.counts)
            .map(|(name, count)| (name, count as f64, drift));
        let tolerance = |name| if name == "initial_error" { 1e-6 } else { 1e-9 };
        let measures = MEASURE_COLUMNS
            .into_iter()
            .zip(outcome.measures)
            .map(|(name, value)| (name, value, tolerance(name)));
        for (name, value, tolerance) in counts.chain(measures) {
            if let Some(expected) = expected[name].as_f64() {
                assert!(
                    (value - expected).abs() <= tolerance * expected,
                    "{name} is {value} in {case}"
                );
            }
        }
    }
}

#[track_caller]
fn assert_near(value: &Value, expected: f64, share: f64) {
    assert!(
        (value.as_f64().unwrap() / expected - 1.0).abs() <= share,
        "{value} is not near {expected}"
    );
}

#[test]
fn the_papers_quadratic_ensemble_has_the_reference_speed_ups() {
    let lab = Lab::new();
    lab.run(include_str!("../../sweeps/paper-quadratic.toml"), "out").exits(0);
    let cells = lab.summary("out");
    assert_near(&cells[0]["median_evaluations"], 143.0, 0.04);
    for (cell, (speedup, win_rate)) in
        cells[1..].iter().zip([(1.42, 0.80), (1.69, 0.95), (1.82, 0.94), (1.01, 0.05)])
    {
        assert_near(&cell["speedup"], speedup, 0.02);
        assert!((cell["win_rate"].as_f64().unwrap() - win_rate).abs() < 0.025);
    }
}

#[test]
fn scaling_with_dimension_has_the_reference_speed_ups() {
    let geometric = [5.7, 14.7, 31.0, 45.0, 3.7, 5.7, 6.8, 7.2, 1.0, 1.0, 1.0, 1.0];
    for (problem, expected) in [
        ("spectrum = 'geometric'\nl_r = [0.01, 0.1, 1]", &geometric[..]),
        ("", &[1.7, 3.2, 9.0, 1.6]),
    ] {
        let lab = Lab::new();
        lab.run(
            &quadratics(
                100,
                &format!("{problem}\ndimension = [4, 16, 64, 256]\n[stop]\nrelative = true"),
            ),
            "out",
        )
        .exits(0);
        let cells = lab.summary("out");
        assert_eq!(cells.len(), 2 * expected.len());
        for (pair, &speedup) in cells.chunks(2).zip(expected) {
            assert_near(&pair[1]["speedup"], speedup, 0.1);
        }
    }
}

#[test]
fn on_the_authors_instance_gc_loses_at_their_eta_min_and_wins_below_it() {
    let plan = plan(
        "problem = { family = 'lqr', file = 'sweeps/instances/li-han-lqr.json', radius = 1e-3 }
        stop = { tolerance = 1e-4 }
        solver = [{ method = 'model-free' }, { method = 'gc', eta_min = [5e-5, 5e-4, 5e-3, 0.05, 0.5] }]",
    );
    let counts: Vec<u64> = (0..6).map(|cell| solve(&plan, cell, 0)[Count::Evaluations]).collect();
    assert_eq!(counts, [20_418, 3190, 5321, 10_624, 23_916, 21_584]);
}

#[test]
fn drawn_residuals_have_the_stated_spectrum_and_no_preferred_direction() {
    let n = 5;
    let draws = 3000;
    let plan = plan(&quadratics(1, "dimension = 5\nl_r = 2"));
    let mut mean = ndarray::Array2::<f64>::zeros((n, n));
    for index in 0..draws {
        let file =
            plan.instance(0, &plan.draw(0, index)).problem().unwrap().instance_file().unwrap();
        let file: Value = serde_json::from_str(&file).unwrap();
        let m = nalgebra::DMatrix::from_fn(n, n, |i, j| file["M"][i][j].as_f64().unwrap());
        let mut eigenvalues = m.symmetric_eigenvalues().as_slice().to_vec();
        eigenvalues.sort_by(f64::total_cmp);
        assert!(
            eigenvalues.iter().zip([0.2, 0.65, 1.1, 1.55, 2.0]).all(|(a, b)| (a - b).abs() < 1e-13)
        );
        mean += &ndarray::Array2::from_shape_fn((n, n), |at| m[at] / draws as f64);
    }
    assert!((mean - 1.1 * ndarray::Array2::<f64>::eye(n)).iter().all(|entry| entry.abs() < 0.025));
}
