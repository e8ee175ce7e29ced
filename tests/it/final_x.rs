//! The point at which each run ended.

use crate::support::*;
use gcsweep::internals::Measure;

/// This problem's unknowns have scales, so a solver's points are not in the problem's own units.
const SWEEP: &str = "instances = 3
    problem = { family = 'two-fidelity', function = 'williams-otto', start_spread = 0.05 }
    stop = { target = 'cost', relative = true }\nsolver = [{ method = 'lbfgs' }]";

#[test]
fn keep_x_adds_the_point_to_rows_that_were_stored_without_it() {
    let lab = Lab::new();
    lab.run(SWEEP, "out").exits(0);
    let plain = lab.outcomes("out");
    assert!(plain.iter().all(|row| row.final_x.is_none()));
    let ids: Vec<String> = lab.rows("out").into_keys().collect();

    lab.run(&format!("keep_x = true\n{SWEEP}"), "out").exits(0);
    let kept = lab.outcomes("out");
    assert!(lab.rows("out").into_keys().eq(ids.iter().cloned()));
    for (row, before) in kept.iter().zip(&plain) {
        assert!(row.same_row(before) && row[Measure::FinalCost] < row[Measure::InitialCost]);
        // The published optimum is at a feed of 4.79 kg/s and 89.7 °C.
        let x = row.final_x.as_deref().unwrap();
        assert!((x[0] - 4.79).abs() < 0.1 && (x[1] - 89.7).abs() < 0.5, "{x:?}");
    }

    std::fs::remove_file(lab.path("out/runs.parquet")).unwrap();
    let from_parts = lab.outcomes("out");
    assert!(from_parts.iter().zip(&kept).all(|(a, b)| a.final_x == b.final_x));

    let steps = lab.call(&format!("replay out {} --points --format json", ids[0])).exits(0).json();
    let last = &steps.as_array().unwrap().last().unwrap()["x"];
    assert_eq!(*last, serde_json::json!(kept[0].final_x.as_deref().unwrap()));
}
