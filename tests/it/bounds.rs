//! Bounds and scales: nothing is called outside them, and they change only what they must.

use crate::support::*;
use gcsweep::internals::{Count, Files, Instance, Measure, Outcome, Plan, Source, Status};
use gcsweep::{Draw, Ensemble, Family, Halt, Invalid, Key, Meter, Problem, Regime, Registry};
use gcsweep::{Settings, Setup, Solver};

const INFINITY: f64 = f64::INFINITY;
const EVERY_METHOD: &str = "solver = [
    { method = 'model-free', search = ['restart', 'warm'], refine = [false, true] },
    { method = 'gc', search = ['restart', 'warm'], refine = [false, true] },
    { method = 'lbfgs' }, { method = 'gc-secant' }, { method = 'trust-region' }, { method = 'guided-es' }]";

/// A coupled bowl whose model is too soft and off centre. It panics if it is called outside its bounds.
#[derive(Clone)]
struct Fenced {
    start: Vec<f64>,
    optimum: Vec<f64>,
    /// ∇f at the optimum, which pushes on the bounds that are active.
    push: Vec<f64>,
    bounds: Option<Vec<(f64, f64)>>,
    x_scale: Option<Vec<f64>>,
    /// The size of each unknown, whether or not `x_scale` says so.
    units: Vec<f64>,
}

impl Fenced {
    /// The optimum is on a lower bound, on an upper one, inside, in a very narrow gap, and unbounded.
    fn drawn(draw: &Draw) -> Self {
        let bounds = vec![
            (0.0, 1.0),
            (-INFINITY, 0.3),
            (-1.0, 1.0),
            (0.1, 0.100_001),
            (-INFINITY, INFINITY),
        ];
        let within = |(z, &(low, high)): (f64, &(f64, f64))| z.clamp(low, high);
        Self {
            start: draw.normals("start").zip(&bounds).map(within).collect(),
            optimum: vec![0.0, 0.3, 0.4, 0.100_000_5, -0.2],
            push: vec![2.0, -1.0, 0.0, 0.0, 0.0],
            bounds: Some(bounds),
            x_scale: None,
            units: vec![1.0; 5],
        }
    }

    fn inside(draw: &Draw, bounds: Option<(f64, f64)>) -> Self {
        Self { push: vec![0.0; 5], bounds: bounds.map(|pair| vec![pair; 5]), ..Self::drawn(draw) }
    }

    fn in_units(mut self, units: &[f64]) -> Self {
        for (j, unit) in units.iter().enumerate() {
            self.start[j] *= unit;
            self.optimum[j] *= unit;
            let (low, high) = &mut self.bounds.as_mut().unwrap()[j];
            *low *= unit;
            *high *= unit;
        }
        Self { x_scale: Some(units.to_vec()), units: units.to_vec(), ..self }
    }

    /// The value and the gradient, with the centre moved by `shift`.
    fn bowl(&self, x: &[f64], stiffness: f64, shift: f64) -> (f64, Vec<f64>) {
        for (x, (low, high)) in x.iter().zip(self.bounds.iter().flatten()) {
            assert!(low <= x && x <= high, "called at {x}, outside ({low}, {high})");
        }
        let away: Vec<f64> =
            (0..x.len()).map(|j| (x[j] - self.optimum[j]) / self.units[j] - shift).collect();
        let total: f64 = away.iter().sum();
        let bent = |j: usize| stiffness * ((1 + j) as f64 * away[j] + 0.5 * total);
        let value = (0..x.len()).map(|j| (0.5 * bent(j) + self.push[j]) * away[j]).sum();
        (value, (0..x.len()).map(|j| (bent(j) + self.push[j]) / self.units[j]).collect())
    }
}

impl Problem for Fenced {
    fn start(&self) -> &[f64] {
        &self.start
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(&self.optimum)
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        self.bounds.as_deref()
    }

    fn x_scale(&self) -> Option<&[f64]> {
        self.x_scale.as_deref()
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.bowl(x, 1.0, 0.0).0
    }

    fn noisy_value(&self, x: &[f64], seed: u64) -> f64 {
        self.value(x) + 1e-6 * ((seed % 2001) as f64 - 1000.0)
    }

    fn exact_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        gradient.copy_from_slice(&self.bowl(x, 1.0, 0.0).1);
        true
    }

    fn model_value(&self, x: &[f64]) -> Option<f64> {
        Some(self.bowl(x, 0.8, 0.1).0)
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        gradient.copy_from_slice(&self.bowl(x, 0.8, 0.1).1);
        true
    }
}

#[derive(Clone, Copy)]
struct Fences(fn(&Draw) -> Fenced);

impl Family for Fences {
    fn name(&self) -> &'static str {
        "fenced"
    }

    fn keys(&self) -> Vec<Key> {
        vec![Key::choice("kind", &["plain", "noisy", "by-values", "no-model"])]
    }

    fn prepare(&self, setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let build = self.0;
        let ensemble = Ensemble::new(5, move |draw| Some(build(draw))).exact_gradient();
        Ok(match setup.settings().text("kind") {
            "noisy" => ensemble.noisy(),
            "by-values" => ensemble.model_by_values(),
            "no-model" => ensemble.without_model(),
            _ => ensemble,
        })
    }
}

fn try_fenced(
    build: fn(&Draw) -> Fenced,
    problem: &str,
    rest: &str,
) -> Result<Plan, gcsweep::Error> {
    let text = format!("problem = {{ family = 'fenced', {problem} }}\n{rest}");
    let registry = Registry::default().with_family(Fences(build)).with_solver(Trespasser);
    Plan::new(Source::new("test.toml", text, Files::default()), &registry)
}

/// Every solver, with every gradient and every kind of noise and of model.
fn every_way(build: fn(&Draw) -> Fenced) -> Vec<Plan> {
    let differences =
        "gradient = ['forward', 'central', 'one-point', 'random-two-point', 'random-one-point']";
    let stop = "stop = { tolerance = 1e-4, max_evaluations = 400 }";
    let noises = "noise = [0, 1e-2], noise_kind = ['relative', 'absolute', 'gap']";
    let modelless = "solver = [{ method = 'model-free' }, { method = 'lbfgs' }]";
    let sweeps = [
        ("kind = ['plain', 'by-values'], gradient = 'exact'".to_owned(), EVERY_METHOD),
        (format!("kind = ['plain', 'by-values'], {differences}, {noises}"), EVERY_METHOD),
        (format!("kind = 'noisy', {differences}, shared_draw = [false, true]"), EVERY_METHOD),
        (format!("kind = 'no-model', {differences}, {noises}"), modelless),
    ];
    let plan = |(problem, solvers): (String, &str)| {
        try_fenced(build, &problem, &format!("{stop}\n{solvers}")).unwrap()
    };
    sweeps.into_iter().map(plan).collect()
}

fn assert_same_runs(first: fn(&Draw) -> Fenced, second: fn(&Draw) -> Fenced) {
    for (first, second) in every_way(first).iter().zip(&every_way(second)) {
        for cell in 0..first.layout.cells.len() {
            let [ours, theirs] = [first, second].map(|plan| solve(plan, cell, cell % 7));
            let axes = first.layout.axes(cell);
            assert_ne!(ours.status, Status::Error, "{axes:?} {ours:?}");
            assert!(ours.same_row(&theirs), "{axes:?}\n{ours:?}\n{theirs:?}");
        }
    }
}

#[test]
fn no_solver_gradient_or_noise_calls_outside_the_bounds() {
    for plan in every_way(Fenced::drawn) {
        for (cell, index) in (0..plan.layout.cells.len()).flat_map(|cell| [(cell, cell), (cell, 0)])
        {
            // Not through the plan, whose instances would move a stray point inside.
            let draw = plan.draw(0, index);
            let bare = Instance::of(Fenced::drawn(&draw)).seeded(&draw);
            let row = bare.solve(&plan.run(cell, None), None);
            let has_run =
                [Status::Converged, Status::Budget, Status::Stalled].contains(&row.status);
            assert!(has_run && row[Count::Evaluations] > 5, "{:?} {row:?}", plan.layout.axes(cell));
        }
    }
}

#[test]
fn bounds_that_are_never_touched_change_nothing() {
    assert_same_runs(
        |draw| Fenced::inside(draw, None),
        |draw| Fenced::inside(draw, Some((-1e100, 1e100))),
    );
}

#[test]
fn x_scale_takes_away_the_units_of_the_unknowns() {
    assert_same_runs(Fenced::drawn, |draw| {
        Fenced::drawn(draw).in_units(&[1024.0, 0.5, 1.0 / 4096.0, 8.0, 65536.0])
    });
}

#[test]
fn every_method_reaches_an_optimum_on_its_bounds() {
    let problem = "kind = ['plain', 'by-values'], gradient = ['exact', 'forward', 'central', 'random-two-point']";
    let rest = format!("stop = {{ tolerance = 1e-4, max_evaluations = 20_000 }}\n{EVERY_METHOD}");
    let without_gap = |draw: &Draw| {
        let mut problem = Fenced::drawn(draw);
        problem.bounds.as_mut().unwrap()[3] = (0.0, 1.0);
        problem
    };
    let plan = try_fenced(without_gap, problem, &rest).unwrap();
    let mut failures = Vec::new();
    for cell in 0..plan.layout.cells.len() {
        let solved = (0..8).filter(|&index| solve(&plan, cell, index).converged()).count();
        let has = |key, word: &str| plan.layout.value(cell, key) == Some(&word.into());
        // Now and then this one follows a poor estimate in tiny steps, with no bounds too.
        let may_crawl =
            has("method", "gc") && has("search", "warm") && has("gradient", "random-two-point");
        if solved < if may_crawl { 5 } else { 8 } {
            failures.push(format!("{solved}: {:?}", plan.layout.axes(cell)));
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn equal_bounds_fix_an_unknown_and_no_gradient_pays_for_it() {
    let fixed = |draw: &Draw| {
        let mut problem = Fenced::drawn(draw);
        problem.start[3] = problem.optimum[3];
        problem.bounds.as_mut().unwrap()[3] = (problem.start[3], problem.start[3]);
        problem.x_scale = Some(vec![1.0, 1.0, 1.0, 0.0, 1.0]);
        problem
    };
    let plan = try_fenced(fixed, "gradient = 'central'", "solver = [{ method = 'model-free' }]");
    let row = solve(&plan.unwrap(), 0, 0);
    assert!(row.converged());
    assert_eq!(row[Count::EvaluationsGradient], 2 * 4 * row[Count::StepsModelFree]);
}

#[test]
fn spread_starts_fill_what_the_bounds_leave_of_their_scales() {
    let cornered = |draw: &Draw| {
        Fenced { start: vec![0.0, 0.3, 0.0, 0.1, 0.0], ..Fenced::drawn(draw) }.in_units(&[8.0; 5])
    };
    let plan = try_fenced(cornered, "start_spread = 0.25", BOTH).unwrap();
    let start = |index| plan.instance(0, &plan.draw(0, index)).problem().unwrap().start().to_vec();
    let starts: Vec<Vec<f64>> = (0..200).map(start).collect();
    for (j, low, high) in [(0, 0.0, 0.25), (1, 0.05, 0.3), (2, -0.25, 0.25)] {
        let entries = || starts.iter().map(|start| start[j]);
        assert!(entries().all(|x| low < x && x < high));
        assert!(entries().any(|x| x < low + 0.02) && entries().any(|x| x > high - 0.02));
    }
    assert_eq!(start(7), starts[7]);
}

/// Steps over the first bound that it sees, and then tries to move there.
struct Trespasser;

impl Solver for Trespasser {
    fn name(&self) -> &'static str {
        "trespasser"
    }

    fn keys(&self) -> Vec<Key> {
        Vec::new()
    }

    fn solve(&self, _settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let Some(bounds) = meter.bounds() else { return Ok(()) };
        let mut point = meter.point().to_vec();
        point[0] = bounds[0].1 + 1e-9;
        assert_eq!(meter.model_value_at(&point), None);
        assert!(!meter.model_gradient_at(&point, &mut [0.0; 5]));
        let trial = meter.evaluate(&point, Regime::ModelFree)?;
        assert_eq!(trial.cost(), INFINITY);
        meter.accept(trial)
    }
}

#[test]
fn a_point_outside_costs_one_and_cannot_be_moved_to() {
    let plan = try_fenced(Fenced::drawn, "", "solver = [{ method = 'trespasser' }]").unwrap();
    let row: Outcome = solve(&plan, 0, 0);
    assert_eq!((row.status, row[Count::Evaluations]), (Status::Error, 2));
    assert!(row.message.as_ref().unwrap().contains("moved outside the bounds"), "{row:?}");
    assert_eq!(row[Measure::FinalCost], row[Measure::InitialCost]);
}

#[test]
fn senseless_bounds_and_scales_are_refused_by_name() {
    fn bounded(draw: &Draw, bounds: &[(f64, f64)]) -> Fenced {
        Fenced { start: vec![0.0; 5], bounds: Some(bounds.to_vec()), ..Fenced::drawn(draw) }
    }
    fn scaled(draw: &Draw, scales: &[f64]) -> Fenced {
        Fenced { x_scale: Some(scales.to_vec()), ..Fenced::drawn(draw) }
    }
    let refuses = |build: fn(&Draw) -> Fenced, text: &str| {
        let message = try_fenced(build, "", BOTH).err().unwrap().to_string();
        assert!(message.contains("test.toml") && message.contains(text), "{message}");
    };
    refuses(|draw| bounded(draw, &[(1.0, -1.0); 5]), "`bounds` of unknown 1 are crossed");
    refuses(|draw| bounded(draw, &[(f64::NAN, 1.0); 5]), "not NaN");
    refuses(|draw| bounded(draw, &[(-1.0, 1.0); 4]), "`bounds` has length 4");
    refuses(|draw| bounded(draw, &[(0.1, 1.0); 5]), "unknown 1 of `start`");
    refuses(|draw| bounded(draw, &[(0.0, 1.0); 5]), "unknown 5 of `optimum`");
    refuses(
        |draw| Fenced { optimum: vec![0.0; 5], ..bounded(draw, &[(0.0, 0.0); 5]) },
        "fix every",
    );
    refuses(|draw| scaled(draw, &[1.0; 6]), "`x_scale` has length 6");
    refuses(|draw| scaled(draw, &[1.0, 0.0, 1.0, 1.0, 1.0]), "`x_scale` of unknown 2 is 0");
    refuses(|draw| scaled(draw, &[-1.0; 5]), "`x_scale` of unknown 1 is -1");
    refuses(|draw| scaled(draw, &[f64::NAN; 5]), "`x_scale` of unknown 1 is NaN");
}

#[test]
fn methods_that_need_a_model_are_refused_where_there_is_none() {
    for method in ["gc", "gc-secant", "trust-region", "guided-es"] {
        let solvers = format!("solver = [{{ method = 'lbfgs' }}, {{ method = '{method}' }}]");
        let error = try_fenced(Fenced::drawn, "kind = 'no-model'", &solvers).err().unwrap();
        assert!(error.to_string().contains(&format!("{method} needs a model")), "{error}");
    }
}

/// A concave function that is its own model.
struct Dome(Vec<f64>);

impl Problem for Dome {
    fn start(&self) -> &[f64] {
        &self.0
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(&[1.0; 5])
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        Some(&[(0.0, 1.0); 5])
    }

    fn value(&self, x: &[f64]) -> f64 {
        -x.iter().map(|x| x * x).sum::<f64>() - x.iter().product::<f64>()
    }

    fn model_value(&self, x: &[f64]) -> Option<f64> {
        Some(self.value(x))
    }

    fn model_gradient(&self, _x: &[f64], _gradient: &mut [f64]) -> bool {
        false
    }
}

#[test]
fn trust_region_goes_straight_to_the_corner_of_a_concave_model() {
    let problem = "kind = 'by-values', gradient = 'central'";
    let plan =
        try_fenced(Fenced::drawn, problem, "solver = [{ method = 'trust-region' }]").unwrap();
    for index in 0..40 {
        let start = plan.draw(0, index).normals("start").map(|z| 1.0 - 0.05 * z.abs());
        let instance = Instance::of(Dome(start.take(5).collect()));
        let row = instance.solve(&plan.run(0, None), None);
        assert_eq!((row.status, row[Count::Evaluations]), (Status::Converged, 12), "{index}");
    }
}
