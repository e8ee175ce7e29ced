//! Noise and random directions: their statistics, what a solver can see, and what stays as it was.

use crate::support::*;
use gcsweep::internals::{Count, Instance, Measure, Outcome, Status};
use gcsweep::{
    Ensemble, Family, Halt, Invalid, Key, Meter, Regime, Registry, Settings, Setup, Solver,
};
use std::sync::{Arc, Mutex};

type Look = fn(&mut Meter) -> Result<Vec<f64>, Halt>;

/// Looks at the start again and again, and keeps what it sees.
struct Spy(Look, Arc<Mutex<Vec<Vec<f64>>>>);

impl Solver for Spy {
    fn name(&self) -> &'static str {
        "spy"
    }

    fn keys(&self) -> Vec<Key> {
        Vec::new()
    }

    fn solve(&self, _: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        // Bounded, since an exact gradient is free to ask for again.
        for _ in 0..=2 * CALLS {
            let seen = self.0(meter)?;
            self.1.lock().unwrap().push(seen);
        }
        Ok(())
    }
}

fn value(meter: &mut Meter) -> Result<Vec<f64>, Halt> {
    let start = meter.point().to_vec();
    Ok(vec![meter.evaluate(&start, Regime::ModelFree)?.cost()])
}

fn gradient(meter: &mut Meter) -> Result<Vec<f64>, Halt> {
    let mut gradient = meter.point().to_vec();
    meter.gradient(&mut gradient).map(|()| gradient)
}

fn spy(problem: &str, budget: u64, look: Look) -> (Vec<Vec<f64>>, Outcome, Instance) {
    let seen = Arc::new(Mutex::default());
    let plan = plan_in(
        &Registry::default().with_solver(Spy(look, Arc::clone(&seen))),
        &format!(
            "problem = {{ {problem} }}\nstop = {{ tolerance = 1e-9, max_evaluations = {budget} }}\nsolver = [{{ method = 'spy' }}]"
        ),
    );
    seen.lock().unwrap().clear();
    let outcome = solve(&plan, 0, 0);
    (seen.lock().unwrap().clone(), outcome, plan.instance(0, &plan.draw(0, 0)))
}

/// The mean and the standard deviation of one entry.
fn moments(rows: &[Vec<f64>], entry: usize) -> (f64, f64) {
    let n = rows.len() as f64;
    let mean = rows.iter().map(|row| row[entry]).sum::<f64>() / n;
    (mean, (rows.iter().map(|row| (row[entry] - mean).powi(2)).sum::<f64>() / (n - 1.0)).sqrt())
}

fn true_gradient(instance: &Instance) -> Vec<f64> {
    let problem = instance.problem().unwrap();
    let mut gradient = problem.start().to_vec();
    assert!(problem.exact_gradient(problem.start(), &mut gradient).unwrap());
    gradient
}

const CALLS: u64 = 20_000;
const PLANT: &str = "family = 'lqr', A = [[0.9, 0.4], [0.0, 1.1]], B = [[0.0], [1.0]], ell = 0.1";
const STATES: [&str; 3] = ["[1.0, 0.0]", "[0.5, -2.0]", "[0.0, 1.0]"];

#[test]
fn each_noise_has_its_mean_and_variance_and_every_look_is_charged() {
    let cost_from = |state: &str| spy(&format!("{PLANT}, x0 = [{state}]"), 2, value).0[0][0];
    let costs = STATES.map(cost_from);
    let f = costs.iter().sum::<f64>() / 3.0;
    let of_a_draw = (costs.iter().map(|cost| (cost - f).powi(2)).sum::<f64>() / 9.0).sqrt();
    for (kind, sigma) in [
        ("absolute", 0.3),
        ("relative", 0.02),
        ("gap", 0.1),
        ("initial-state", 1.0),
        ("initial-state", 0.2),
    ] {
        let problem = format!(
            "{PLANT}, x0 = [{}], noise = {sigma}, noise_kind = '{kind}'",
            STATES.join(", ")
        );
        let (seen, outcome, _) = spy(&problem, CALLS + 1, value);
        let unit = match kind {
            "absolute" => 1.0,
            "relative" => f,
            "gap" => f - outcome[Measure::OptimalCost],
            _ => of_a_draw,
        };
        let (mean, deviation) = moments(&seen, 0);
        assert_eq!((seen.len() as u64, outcome[Count::Evaluations]), (CALLS, CALLS + 1));
        assert!((outcome[Measure::FinalCost] / f - 1.0).abs() < 1e-12, "rows hold the true cost");
        assert!(
            (mean - f).abs() < 4.0 * sigma * unit / (CALLS as f64).sqrt(),
            "{kind}: {mean}, {f}"
        );
        assert!((deviation / (sigma * unit) - 1.0).abs() < 0.02, "{kind}: {deviation}");
        let lagged: f64 =
            seen.windows(2).map(|pair| (pair[0][0] - mean) * (pair[1][0] - mean)).sum();
        assert!((lagged / deviation.powi(2)).abs() < 4.0 * (CALLS as f64).sqrt());
    }
}

#[test]
fn each_estimator_has_the_true_gradient_as_its_mean() {
    // On a quadratic, smoothing over a sphere adds no bias at any radius.
    for (keys, price) in [
        ("gradient = 'random-two-point', directions = 1", 2),
        ("gradient = 'random-two-point', directions = 40, noise = 0.01, radius = 0.3", 80),
        ("gradient = 'random-two-point'", 10),
        ("gradient = 'random-one-point', directions = 3, radius = 0.05", 3),
        ("gradient = 'central', noise = 0.01", 10),
    ] {
        let (seen, _, instance) = spy(
            &format!("family = 'quadratic', dimension = 5, {keys}"),
            1 + price * CALLS,
            gradient,
        );
        assert_eq!(seen.len() as u64, CALLS, "{keys}");
        let truth = true_gradient(&instance);
        let size = truth.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
        for (entry, truth) in truth.iter().enumerate() {
            let (mean, deviation) = moments(&seen, entry);
            let error = deviation / (CALLS as f64).sqrt();
            assert!(
                (mean - truth).abs() < 4.0 * error && error < 0.1 * size,
                "{keys}: {mean} ± {error}, {truth}"
            );
        }
    }
}

#[test]
fn a_shared_draw_takes_most_of_the_noise_out_of_a_difference() {
    for mode in ["central", "forward", "random-two-point"] {
        let [shared, apart] = [true, false].map(|shares| {
            let problem = format!("{PLANT}, x0 = [{}], noise_kind = 'initial-state', shared_draw = {shares}, gradient = '{mode}', radius = 1e-5", STATES.join(", "));
            spy(&problem, CALLS, gradient)
        });
        let (mean, deviation) = moments(&shared.0, 0);
        let truth = true_gradient(&shared.2)[0];
        assert!((mean - truth).abs() < 4.0 * deviation / (shared.0.len() as f64).sqrt(), "{mode}");
        assert!(moments(&apart.0, 0).1 > 1e3 * deviation);
    }
}

#[test]
fn the_default_radius_is_that_of_least_mean_squared_error() {
    // f″ is 4 along both coordinates, and the model is quadratic, so f‴ is taken to be 4 too.
    let bowl = "family = 'quadratic', M = [[0.1, 0], [0, 0.1]], c = [1, 1], noise = 1e-4, noise_kind = 'absolute'";
    let noise = 1e-4f64;
    let radius_of = |keys: &str, error_of_slope: f64| {
        error_of_slope * noise
            / moments(&spy(&format!("{bowl}, {keys}"), 4 * CALLS, gradient).0, 0).1
    };
    let near = |found: f64, expected: f64| {
        assert!((found / expected - 1.0).abs() < 0.02, "{found}, {expected}")
    };
    near(
        radius_of("P = [[4, 0], [0, 4]], gradient = 'forward'", 1.0),
        8f64.powf(0.25) * (noise / 4.0).sqrt(),
    );
    near(radius_of("P = [[4, 0], [0, 4]]", 0.5f64.sqrt()), (3.0 * noise / 4.0).cbrt());
    // With no curvature in the model, that of f is measured, to within its noise.
    let measured = radius_of("P = [[0, 0], [0, 0]]", 0.5f64.sqrt());
    assert!((measured / (3.0 * noise / 0.1).cbrt() - 1.0).abs() < 0.1, "{measured}");
}

#[test]
fn a_solver_sees_no_true_value() {
    fn everything(meter: &mut Meter) -> Result<Vec<f64>, Halt> {
        let before = meter.cost();
        let start = meter.point().to_vec();
        let trial = meter.evaluate(&start, Regime::ModelFree)?;
        let text = format!("{trial:?}");
        let mut seen: Vec<f64> =
            text.split([' ', ',', '(', ')']).filter_map(|word| word.parse().ok()).collect();
        meter.accept(trial)?;
        seen.extend([before, meter.cost()]);
        Ok(seen)
    }
    let (seen, outcome, _) = spy("family = 'quadratic', noise = 0.1", 50, everything);
    assert_eq!(seen.len(), 49);
    assert!(seen.iter().flatten().all(|&value| value != outcome[Measure::InitialCost]));
    assert_eq!(outcome[Measure::FinalCost], outcome[Measure::InitialCost]);
    Lab::new()
        .run(&quadratics(1, "noise = 0.1\ngradient = 'exact'"), "out")
        .exits(2)
        .says("sweep.toml:6")
        .says("would see through the noise");
}

#[test]
fn a_calls_noise_follows_its_number_and_not_the_solver() {
    fn after_a_gradient(meter: &mut Meter) -> Result<Vec<f64>, Halt> {
        gradient(meter).and_then(|_| value(meter))
    }
    let [every, ninth] = [value as Look, after_a_gradient]
        .map(|look| spy("family = 'quadratic', noise = 0.1", 91, look).0);
    assert_eq!(ninth.len(), 10);
    assert!(every.into_iter().skip(8).step_by(9).eq(ninth));
}

#[test]
fn no_noise_of_any_kind_gives_the_rows_of_a_sweep_without_the_key() {
    let lab = Lab::new();
    let sweep = |keys: &str| {
        format!(
            "instances = 4\n{ALL_METHODS}\nstop = {{ max_evaluations = 2000 }}\n[problem]\nfamily = 'lqr'\n{keys}"
        )
    };
    lab.run(&sweep(""), "plain").exits(0);
    let kinds = sweep("noise = [0, 1e-4]\nnoise_kind = ['gap', 'initial-state']");
    lab.run(&kinds, "kinds").exits(0);
    let plain = lab.rows("plain");
    let mut rows = lab.rows("kinds");
    assert_eq!(rows.len(), 3 * plain.len());
    rows.values_mut().for_each(|row| drop(row.insert("noise_kind".into(), "relative".into())));
    assert!(plain.iter().all(|(run_id, row)| rows[run_id] == *row));

    // In shards, and resumed with more instances.
    lab.run(&kinds.replace("instances = 4", "instances = 2"), "parts").exits(0);
    (0..3).for_each(|shard| drop(lab.run(&kinds, &format!("parts --shard {shard}/3")).exits(0)));
    lab.call("merge parts").exits(0);
    lab.assert_same_tables("kinds", "parts");
}

/// The geometric mean of each cell's counts, and the share that converged.
fn means(problem: &str, tolerance: f64, solvers: &str) -> Vec<(f64, f64)> {
    let plan = plan(&format!(
        "problem = {{ {problem} }}\nstop = {{ target = 'cost', relative = true, tolerance = {tolerance}, max_evaluations = 20000 }}\nsolver = [{solvers}]"
    ));
    let mean = |cell| {
        let solved = (0..40).map(|index| solve(&plan, cell, index)).filter(Outcome::converged);
        let logs: Vec<f64> = solved.map(|run| run.evaluations().ln()).collect();
        ((logs.iter().sum::<f64>() / logs.len() as f64).exp(), logs.len() as f64 / 40.0)
    };
    (0..plan.layout.cells.len()).map(mean).collect()
}

const GEOMETRIC: &str =
    "family = 'quadratic', spectrum = 'geometric', dimension = 16, l_r = 0.1, noise_kind = 'gap'";

#[test]
fn counts_under_noise_are_those_of_an_independent_numpy_version() {
    let solvers = "{ method = 'model-free' }, { method = 'gc', eta_min = 5e-4 }";
    for (keys, expected) in [
        ("gradient = 'central', noise = 0", [1619.0, 259.0]),
        ("gradient = 'central', noise = 1e-3", [1984.0, 303.0]),
        ("gradient = 'central', noise = 1e-2", [2374.0, 420.0]),
        ("gradient = 'random-two-point', directions = 16, noise = 1e-4", [1883.0, 3058.0]),
    ] {
        let found = means(&format!("{GEOMETRIC}, radius = 0.05, {keys}"), 1e-3, solvers);
        for ((mean, solved), expected) in found.into_iter().zip(expected) {
            // Those are from 12 instances.
            assert!(
                solved == 1.0 && (mean / expected).ln().abs() < 0.3,
                "{keys}: {mean}, {expected}"
            );
        }
    }
}

#[test]
fn every_method_works_under_noise_with_its_defaults_and_the_papers_test_stalls() {
    let methods = ["model-free", "gc", "lbfgs", "gc-secant", "trust-region", "guided-es"];
    let solvers = methods.map(|method| format!("{{ method = '{method}' }}")).join(", ");
    for keys in ["noise = 1e-3", "gradient = 'random-two-point', directions = [1, 16]"] {
        let found = means(&format!("{GEOMETRIC}, {keys}"), 1e-2, &solvers);
        assert!(found.iter().all(|&(_, solved)| solved >= 0.9), "{keys}: {found:?}");
    }
    let plan = plan(&format!(
        "problem = {{ {GEOMETRIC}, noise = 1e-2 }}\nsolver = [{{ method = 'model-free', relax = 0 }}]"
    ));
    let runs: Vec<Outcome> = (0..10).map(|index| solve(&plan, 0, index)).collect();
    assert!(
        runs.iter().all(|run| run.status == Status::Stalled
            && run.message.as_ref().unwrap().contains("`relax`"))
    );
}

#[test]
fn with_a_good_model_its_relatives_solve_nine_in_ten_with_their_defaults() {
    let problem = "family = 'quadratic', spectrum = 'geometric', dimension = 32, l_r = 0.01";
    let found = means(problem, 1e-2, "{ method = 'trust-region' }, { method = 'guided-es' }");
    assert!(found.iter().all(|&(_, solved)| solved >= 0.9), "{found:?}");
}

#[test]
fn trust_region_is_refused_without_the_models_value() {
    let lab = Lab::new();
    lab.write("sweep.toml", format!("problem = {{ family = 'earlier' }}\n{RELATIVES}"));
    let registry = Registry::default().with_family(Earlier);
    let refusal =
        gcsweep::run_sweep(&registry, lab.path("sweep.toml"), lab.path("out")).unwrap_err();
    assert!(
        refusal
            .to_string()
            .contains("sweep.toml:2: trust-region needs the model's value, which earlier"),
        "{refusal}"
    );
    assert!(!lab.path("out").exists());
}

#[test]
fn misuse_is_refused_or_warned_of() {
    let lab = Lab::new();
    for (problem, status, text) in [
        ("family = 'quadratic', noise_kind = 'initial-state'", 2, "only for family = \"lqr\""),
        ("family = 'lqr', noise_kind = 'initial-state', noise = 2", 2, "from 0 to 1"),
        ("family = 'lqr', noise_kind = 'initial-state', states = 1", 2, "has only one"),
        ("family = 'lqr', noise = -1", 2, "`noise` cannot be -1"),
        ("family = 'lqr', gradient = 'random-two-point', directions = 0", 2, "at least 1"),
        ("family = 'lqr', noise_kind = 'gap'", 0, "`noise_kind` has no effect"),
        ("family = 'lqr', directions = 3", 0, "`directions` has no effect"),
        ("family = 'lqr', noise = 0.1, shared_draw = true", 0, "`shared_draw` has no effect"),
        ("family = 'quadratic', noise = [0, 0.1]", 0, "like with like"),
    ] {
        lab.run(&format!("problem = {{ {problem} }}\n{BOTH}"), "out --dry-run")
            .exits(status)
            .says(text);
    }
}

/// Written before there was noise, with keys of its own by those names.
struct Earlier;

impl Family for Earlier {
    fn name(&self) -> &'static str {
        "earlier"
    }

    fn keys(&self) -> Vec<Key> {
        vec![Key::number("noise", 0.5), Key::count("directions", 3)]
    }

    fn prepare(&self, setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let shift = setup.settings().number("noise") * setup.settings().number("directions");
        Ok(Ensemble::new(1, move |_| Some(Shifted([shift]))))
    }
}

struct Shifted([f64; 1]);

impl gcsweep::Problem for Shifted {
    fn start(&self) -> &[f64] {
        &[0.0]
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(&self.0)
    }

    fn value(&self, x: &[f64]) -> f64 {
        0.5 * (x[0] - self.0[0]).powi(2)
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        gradient[0] = x[0];
        true
    }
}

#[test]
fn a_users_keys_of_the_same_names_keep_their_meaning() {
    let text = "problem = { family = 'earlier', noise = 2, directions = [1, 5] }\nsolver = [{ method = 'model-free' }]";
    let plan = plan_in(&Registry::default().with_family(Earlier), text);
    for (cell, shift) in [2.0, 10.0].into_iter().enumerate() {
        // The start, a central difference and one step.
        let run = solve(&plan, cell, 0);
        assert_eq!(
            (run.status, run.evaluations(), run[Measure::InitialError]),
            (Status::Converged, 4.0, shift)
        );
    }
    assert_ne!(plan.layout.cells[0].id, plan.layout.cells[1].id);
}
