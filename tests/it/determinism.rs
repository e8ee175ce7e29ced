//! Equal sweeps give equal tables, and one row never depends on another.

use crate::support::*;
use gcsweep::internals::InstructionSet;

#[test]
fn tables_are_bit_identical_on_any_threads_and_kernel() {
    let problems = [
        "family = 'quadratic', dimension = [1, 4, 13, 40], spectrum = ['wishart', 'geometric'], gradient = ['exact', 'central']",
        "family = 'lqr', states = [1, 4, 6], nonlinearity = ['sine', 'saturation', 'cubic', 'mismatch']",
        "family = 'quadratic', dimension = [3, 13], noise = 1e-3, noise_kind = 'gap', gradient = ['central', 'random-two-point']",
        "family = 'lqr', states = [2, 6], noise = 1e-3, noise_kind = ['relative', 'initial-state']",
    ];
    for problem in problems {
        let lab = Lab::new();
        let text = format!(
            "instances = 3\nproblem = {{ {problem} }}\nstop = {{ max_evaluations = 1500 }}\n{}",
            ALL_METHODS.replace(']', &RELATIVES.replace("solver = [", ", "))
        );
        lab.run(&text, "first --threads 1").exits(0);
        for kernel in InstructionSet::available().into_iter().map(InstructionSet::name) {
            let output = lab
                .command(&format!("run sweep.toml --out {kernel} --threads 2"))
                .env("GCSWEEP_SIMD", kernel)
                .output();
            Reply::from(output.unwrap()).exits(0);
            assert_eq!(lab.manifest(kernel)["kernel"], kernel);
            lab.assert_same_tables("first", kernel);
        }
    }
}

#[test]
fn tuned_tables_are_bit_identical_on_64_threads() {
    let lab = Lab::new();
    let text = "instances = 20\ntuning_runs = 80\ntuning_repeats = 2\nstop = { relative = true }
        problem = { family = 'quadratic', spectrum = 'geometric', dimension = [3, 200], l_r = [0.1, 1] }
        solver = [{ method = 'model-free', tune = 'auto' }, { method = 'gc', tune = 'auto' }]";
    lab.run(text, "one --threads 1").exits(0);
    lab.run(text, "many --threads 64").exits(0);
    lab.assert_same_tables("one", "many");
    assert!(lab.bytes("one/tuning.parquet") == lab.bytes("many/tuning.parquet"));
}

#[test]
fn more_axis_values_change_no_other_row_and_order_changes_nothing() {
    let lab = Lab::new();
    let sweep = |instances, problem: &str, solvers: &str| {
        format!(
            "instances = {instances}\nproblem = {{ family = 'quadratic', {problem} }}\nsolver = [{solvers}]"
        )
    };
    lab.run(
        &sweep(5, "dimension = 6, l_r = 0.1", "{ method = 'model-free' }, { method = 'gc' }"),
        "small",
    )
    .exits(0);
    lab.run(
        &sweep(
            9,
            "dimension = [3, 6], l_r = [0.1, 1]",
            "{ method = 'model-free' }, { method = 'gc', gamma = [0.3, 0.6] }",
        ),
        "large",
    )
    .exits(0);
    let small = lab.rows("small");
    let large = lab.rows("large");
    assert_eq!((small.len(), large.len()), (10, 108));
    assert!(small.iter().all(|(run_id, row)| large[run_id] == *row));

    let reordered = "{ gamma = 0.6, method = 'gc' }, { method = 'model-free' }, { method = 'gc', gamma = [0.6, 0.3] }";
    lab.run(&sweep(9, "l_r = [1.0, 0.1], dimension = [6, 3]", reordered), "reordered").exits(0);
    lab.assert_same_tables("large", "reordered");
}

#[test]
fn ranges_give_the_numbers_that_one_would_type() {
    let cells = |keys: &str, solver: &str| {
        plan(&format!(
            "problem = {{ family = 'quadratic', {keys} }}\nsolver = [{{ method = 'gc', {solver} }}]"
        ))
        .layout
        .cells
    };
    assert_eq!(
        cells(
            "dimension = { from = 4, to = 64, points = 3, scale = 'log' }",
            "eta_min = { from = 5e-5, to = 0.5, points = 5, scale = 'log' }, gamma = { from = 0.1, to = 0.4, points = 4 }"
        ),
        cells(
            "dimension = [4, 16, 64]",
            "eta_min = [5e-5, 5e-4, 5e-3, 0.05, 0.5], gamma = [0.1, 0.2, 0.3, 0.4]"
        )
    );
}
