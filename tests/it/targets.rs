//! `target = "cost"`

use crate::support::*;
use gcsweep::internals::RunIndex;
use gcsweep::internals::{Count, Measure, Status};

#[test]
fn a_run_ends_at_its_first_step_within_the_cost_gap() {
    for (family, relative) in [("quadratic", true), ("quadratic", false), ("lqr", true)] {
        let plan = plan(&format!(
            "problem = {{ family = '{family}', cost_scale = 3 }}\n{ALL_METHODS}
            stop = {{ target = 'cost', tolerance = 1e-3, relative = {relative} }}"
        ));
        for (cell, index) in (0..4).flat_map(|cell| (0..5).map(move |index| (cell, index))) {
            let outcome = plan
                .instance(0, &plan.draw(0, index))
                .solve(&plan.run(cell, Some(usize::MAX)), None);
            let trace = outcome.trace.as_ref().unwrap();
            let least = outcome[Measure::OptimalCost];
            let limit = 1e-3 * if relative { trace[0].cost - least } else { 1.0 };
            let first = trace.iter().position(|point| point.cost - least <= limit);
            assert!(outcome.converged() && first == Some(trace.len() - 1));
            assert!(!relative || outcome.decades[2] == outcome[Count::Evaluations]);
        }
    }
}

#[test]
fn a_lower_minimum_counts_as_solved() {
    let sweep = |target: &str| {
        plan(&format!(
            "problem = {{ family = 'lqr', ell = 0.05 }}\nsolver = [{{ method = 'gc-secant', restart = false }}]
            stop = {{ target = '{target}', relative = true, max_evaluations = 5000 }}"
        ))
    };
    let by_distance = sweep("distance");
    let by_cost = sweep("cost");
    assert_ne!(
        by_distance.layout.run_id(RunIndex { cell: 0, instance: 0 }),
        by_cost.layout.run_id(RunIndex { cell: 0, instance: 0 })
    );
    let went_lower = |&index: &usize| {
        let run = solve(&by_distance, 0, index);
        run.status == Status::Stalled && run[Measure::FinalCost] < 0.999 * run[Measure::OptimalCost]
    };
    let lower: Vec<usize> = (0..200).filter(went_lower).collect();
    assert!(!lower.is_empty() && lower.iter().all(|&index| solve(&by_cost, 0, index).converged()));
}

#[test]
fn rough_plants_with_no_optimum_are_measured_against_their_least_cost() {
    let lab = Lab::new();
    let sweep = |target: &str| {
        format!(
            "instances = 200\nproblem = {{ family = 'lqr', ell = 0.1 }}\nsolver = [{{ method = 'lbfgs' }}]
            stop = {{ target = '{target}', tolerance = 1e-2, relative = true, max_evaluations = 3000 }}"
        )
    };
    lab.run(&sweep("distance"), "distance").exits(0);
    lab.run(&sweep("cost"), "distance").exits(2).says("`target` was distance");
    lab.run(&sweep("cost"), "cost").exits(0);
    let unusable = |folder| lab.summary(folder)[0]["no_reference"].as_u64().unwrap();
    assert!(unusable("distance") > 60 && unusable("cost") <= 30);

    let rows = lab.rows("cost");
    let rough: Vec<_> = rows.values().filter(|row| row["reference"] == "least-cost").collect();
    assert_eq!(rough.len() as u64, unusable("distance") - unusable("cost"));
    assert!(
        rough
            .iter()
            .all(|row| (row["message"].contains("least cost") || row["status"] == "budget")
                && row["final_error"].is_empty())
    );
    // A reference that solvers often pass by far would be no target at all.
    let is_passed = |row: &&&std::collections::BTreeMap<String, String>| {
        let [first, last, least] = ["initial_cost", "final_cost", "optimal_cost"]
            .map(|cost| row[cost].parse::<f64>().unwrap());
        first - last > 1.5 * (first - least)
    };
    assert!(10 * rough.iter().filter(is_passed).count() < rough.len());
    lab.call("report cost").exits(0);
    assert!(lab.read("cost/figures/traces.svg").contains("cost gap"));
}
