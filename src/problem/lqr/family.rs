//! The keys of `family = "lqr"`.

use super::model::LinearModel;
use super::plant::{MAX_STATES, Plant, dt_key, time_key};
use super::{Regulator, reference};
use crate::error::Invalid;
use crate::input::matrices::Matrices;
use crate::input::shape::Shape;
use crate::numeric::dynamics::{Dynamics, Term};
use crate::numeric::large_rollout::LargePlant;
use crate::problem::batch::Query;
use crate::problem::{Draw, Ensemble, Family, Setup};
use crate::settings::{Key, Value};
use ndarray::Array2;
use std::sync::Arc;

const MAX_GAIN_ENTRIES: usize = 4096;
const MATRICES: [&str; 8] = ["A", "B", "Q", "R", "N", "x0", "dA", "dB"];

pub struct Regulators;

impl Family for Regulators {
    fn name(&self) -> &'static str {
        "lqr"
    }

    fn keys(&self) -> Vec<Key> {
        let size = |name, default| {
            Key::count(name, default).at_least(1.0).at_most(MAX_STATES as f64).size()
        };
        let mut keys = vec![
            Key::text("file"),
            Key::choice("nonlinearity", &["sine", "saturation", "cubic", "mismatch"]),
            Key::number("spectral_radius", None).at_least(0.0),
            Key::number("ell", 0.01),
            Key::count("horizon", 50).at_most(100_000.0),
            size("states", 4),
            size("inputs", 3),
        ];
        keys.extend([time_key(), dt_key()]);
        keys.extend(MATRICES.map(Key::matrix));
        keys
    }

    fn prepare(&self, setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let given = load(setup)?;
        let settings = &setup.settings;
        let nonlinearity = settings.text("nonlinearity");
        let recipe = Recipe {
            states: settings.count("states"),
            inputs: settings.count("inputs"),
            spectral_radius: settings.get("spectral_radius").and_then(Value::as_number),
            horizon: settings.count("horizon"),
            ell: settings.number("ell"),
            term: match nonlinearity {
                "sine" => Term::Sine,
                "saturation" => Term::Saturation,
                "cubic" => Term::Cubic,
                _ => Term::None,
            },
            has_mismatch: nonlinearity == "mismatch",
            redrawn: setup.initial_state_noise(),
            given,
        };

        let dimension = recipe.states * recipe.inputs;
        if dimension > MAX_GAIN_ENTRIES {
            let message =
                format!("`states` × `inputs` is {dimension}; the limit is {MAX_GAIN_ENTRIES}");
            return Err(Invalid::new("states", message));
        }
        let n = recipe.states as f64;
        let d = dimension as f64;
        let steps = recipe.horizon as f64 + 1.0;

        let GivenParts { initial_states, mismatch, .. } = &recipe.given;
        let is_fixed = initial_states.is_some()
            && (!recipe.has_mismatch || mismatch.iter().all(Option::is_some));
        if recipe.redrawn > 0.0 && initial_states.as_ref().map_or(recipe.states, Array2::nrows) < 2
        {
            let message = "`noise_kind` = \"initial-state\" draws from the instance's initial states, but it has only one; give `x0` several rows";
            return Err(Invalid::new("noise_kind", message));
        }

        let given_states = initial_states.as_ref().map_or(0, Array2::len) as f64;
        let given_bytes = 8.0 * given_states
            + if recipe.given.plant.is_some() { 64.0 * (n * n + d) } else { 0.0 };
        let mut gives = vec![Query::ModelValue];
        if recipe.given.plant.as_ref().is_none_or(|plant| plant.negative_weight.is_none()) {
            gives.extend([Query::Residuals, Query::ModelResiduals]);
        }
        let seconds_per_evaluation = 4e-11 * steps * n * n * (n + 4.0);
        Ok(Ensemble {
            has_exact_gradient: true,
            gives: Some(gives),
            is_noisy: recipe.redrawn > 0.0,
            redraws_states: true,
            revision: Dynamics::is_large(recipe.states, recipe.inputs).into(),
            is_fixed,
            why_unbuilt: "the drawn plant cannot be stabilised to working precision; lower `spectral_radius`, or add `inputs`",
            previewed: match dimension {
                _ if recipe.given.plant.is_none() => 0,
                ..=64 => 8,
                65..=256 => 4,
                _ => 0,
            },
            seconds_per_run: (4e3 * d).min(1e6) * seconds_per_evaluation,
            bytes: 256.0 * n * (steps + 2.0 * n) + 40.0 * d * d + 2.0 * given_bytes,
            shared_bytes: given_bytes,
            ..Ensemble::new(dimension, move |draw| recipe.build(draw)).assumed_l_r(0.9)
        })
    }
}

/// What the sweep gives of an instance; the rest is drawn.
#[derive(Default)]
pub(super) struct GivenParts {
    plant: Option<Arc<Plant>>,
    initial_states: Option<Array2<f64>>,
    mismatch: [Option<Array2<f64>>; 2],
}

fn load(setup: &mut Setup) -> Result<GivenParts, Invalid> {
    let swept = setup.settings.clone();
    let Some(mut matrices) = setup.matrices("lqr", &[&MATRICES[..], &["time", "dt"]].concat())?
    else {
        return match ["time", "dt"].into_iter().find(|key| setup.given.contains(key)) {
            Some(key) => Err(Invalid::new(
                key,
                format!(
                    "`{key}` only applies to a plant that is given; add `A` and `B`, or remove it"
                ),
            )),
            None => Ok(GivenParts::default()),
        };
    };

    let (plant, period) = Plant::read(&mut matrices, &swept)?;
    let initial_states = matrices.optional("x0", Shape::Columns(plant.a.nrows()))?;
    let mismatch =
        [read_errors(&mut matrices, "dA", &plant.a)?, read_errors(&mut matrices, "dB", &plant.b)?];

    setup.fix_size("states", plant.b.nrows())?;
    setup.fix_size("inputs", plant.b.ncols())?;
    setup.clear_drawing_keys(&["spectral_radius"])?;
    setup.settings.set("time", if period.is_some() { "continuous" } else { "discrete" });
    if let Some(dt) = period {
        setup.settings.set("dt", dt);
    }

    for matrix in [&plant.a, &plant.b, &plant.q, &plant.r] {
        setup.depends_on(Some(matrix));
    }
    for matrix in mismatch.iter().chain([&initial_states]) {
        setup.depends_on(matrix.as_ref());
    }
    if let Some(cross) = &plant.cross {
        setup.depends_on(Some(&cross.weight));
    }

    let source = setup.settings.get("file").map_or(String::new(), |file| format!("{file}: "));
    for warning in plant.warnings(setup.settings.count("horizon")) {
        setup.warn(format!("{source}{warning}"));
    }
    Ok(GivenParts { plant: Some(Arc::new(plant)), initial_states, mismatch })
}

fn read_errors(
    matrices: &mut Matrices,
    key: &str,
    of: &Array2<f64>,
) -> Result<Option<Array2<f64>>, Invalid> {
    match matrices.optional(key, Shape::Rows(of.nrows()))? {
        Some(errors) if errors.dim() != of.dim() => Err(matrices.invalid(
            key,
            format!("`{key}` has the wrong shape: it must be {} × {}", of.nrows(), of.ncols()),
        )),
        errors => Ok(errors),
    }
}

pub(super) struct Recipe {
    pub states: usize,
    pub inputs: usize,
    pub spectral_radius: Option<f64>,
    pub horizon: usize,
    pub ell: f64,
    pub term: Term,
    pub has_mismatch: bool,
    pub redrawn: f64,
    pub given: GivenParts,
}

impl Recipe {
    pub(super) fn build(&self, draw: &Draw) -> Option<Regulator> {
        let Self { states: n, inputs, horizon, ell, term, ref given, .. } = *self;
        let plant = match &given.plant {
            Some(plant) => plant.clone(),
            None => Arc::new(Plant::drawn(draw, n, inputs, self.spectral_radius)?),
        };
        let given_or_drawn = |given: &Option<_>, stream, shape| {
            given.clone().unwrap_or_else(|| draw.normal_matrix(stream, shape))
        };

        let initial_states = given_or_drawn(&given.initial_states, "x0", (n, n));
        let mismatch = self.has_mismatch.then(|| {
            [
                given_or_drawn(&given.mismatch[0], "dA", (n, n)),
                given_or_drawn(&given.mismatch[1], "dB", (n, inputs)),
            ]
        });
        let (a, b) = match &mismatch {
            Some([in_a, in_b]) => (&plant.a * &(1.0 + ell * in_a), &plant.b * &(1.0 + ell * in_b)),
            None => (plant.a.clone(), plant.b.clone()),
        };

        let mut problem = Regulator {
            model: LinearModel::new(plant.clone(), &initial_states),
            dynamics: Dynamics {
                a,
                b,
                q: plant.q.clone(),
                r: plant.r.clone(),
                cross: plant.cross.as_ref().map(|cross| cross.weight.clone()),
                initial_states,
                horizon,
                term,
                ell,
            },
            large: None,
            costs_only_grow: plant.negative_weight.is_none(),
            plant,
            mismatch,
            redrawn: self.redrawn,
            reference: Default::default(),
            least_cost: Default::default(),
            root_of_weights: Default::default(),
            why_no_optimum: Default::default(),
        };
        problem.large = LargePlant::of(&problem.dynamics);
        problem.reference = reference::find(&problem);
        Some(problem)
    }
}
