//! Every call to a model is counted, once, in the column of its kind.

use crate::counted::{Calls, Counted};
use crate::support::*;
use gcsweep::internals::{Count, Instance};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

#[test]
fn the_two_columns_hold_the_calls_that_the_model_gets() {
    let families = ["family = 'quadratic'", "family = 'two-fidelity', function = 'rosenbrock-low'"];
    for (family, solvers) in families.iter().flat_map(|f| [(f, ALL_METHODS), (f, RELATIVES)]) {
        let plan = plan(&format!(
            "problem = {{ {family}, gradient = 'central' }}\nstop = {{ max_evaluations = 500 }}\n{solvers}"
        ));
        let calls = Arc::new(Calls::default());
        let inner = Arc::new(plan.instance(0, &plan.draw(0, 0)));
        let counted = Instance::of(Counted(inner, calls.clone()));
        let mut total = 0;
        for cell in 0..plan.layout.cells.len() {
            let row = counted.solve(&plan.run(cell, None), None);
            assert_eq!(row.model_value_calls, Some(calls.model_values.swap(0, Relaxed)));
            assert_eq!(row[Count::ModelGradientCalls], calls.model_gradients.swap(0, Relaxed));
            total += row[Count::ModelGradientCalls];
        }
        assert_eq!(total == 0, family.contains("two-fidelity"));
    }
}

#[test]
fn calls_after_convergence_are_not_counted() {
    let calls = |stop: &str| {
        let sweep = "problem = { family = 'two-fidelity', function = 'williams-otto' }
            solver = [{ method = 'trust-region' }]";
        let row = solve(&plan(&format!("{sweep}\nstop = {{ tolerance = 0.05, {stop} }}")), 0, 0);
        row.model_value_calls.filter(|_| row.converged()).unwrap()
    };
    assert_eq!(calls("error_at = 1000"), calls(""));
}

#[test]
fn value_calls_are_stored_and_are_null_in_older_rows() {
    let lab = Lab::new();
    let column = |folder: &str| -> Vec<String> {
        lab.rows(folder).into_values().map(|row| row["model_value_calls"].clone()).collect()
    };
    lab.run(&format!("instances = 1\nproblem = {{ family = 'quadratic' }}\n{RELATIVES}"), "new")
        .exits(0);
    let from_table = column("new");
    assert_eq!(from_table.iter().filter(|calls| *calls == "0").count(), 1);
    assert!(!from_table.contains(&String::new()));
    std::fs::remove_file(lab.path("new/runs.parquet")).unwrap();
    assert_eq!(column("new"), from_table);

    lab.copy_in(&in_repository("tests/data/format-2"), "old");
    assert_eq!(column("old"), [""; 4]);
    std::fs::remove_file(lab.path("old/runs.parquet")).unwrap();
    lab.call("merge old").exits(0);
    assert_eq!(column("old"), [""; 4]);
}
