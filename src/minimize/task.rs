//! What is to be minimised, as plain data, and the sweep of one run that stands for it.

use crate::error::{Error, Result};
use crate::input::files::Files;
use crate::layout::TUNE;
use crate::meter::stop::GREATEST_BUDGET;
use crate::plan::Plan;
use crate::problem::Family;
use crate::problem::model::Model;
use crate::read::Source;
use crate::run::registry::Registry;
use crate::settings::{Settings, Value, plain_name};
use std::path::PathBuf;

const LABEL: &str = "minimize";
const DEFAULT_METHOD: &str = "gc-secant";
const DEFAULT_TOL: f64 = 1e-12;
const CALLS_PER_UNKNOWN: u64 = 1000;
/// Whoever sets one of these has chosen it for f as it is.
const KEYS_IN_UNITS_OF_F: [&str; 3] = ["eta_max", "eta_min", "assumed_l_r"];

#[derive(Clone, Default)]
pub(crate) struct Task {
    pub start: Vec<f64>,
    pub has_model_value: bool,
    pub has_model_gradient: bool,
    pub method: Option<String>,
    pub keys: Settings,
    pub bounds: Option<Vec<(f64, f64)>>,
    pub x_scale: Option<Vec<f64>>,
    pub max_evaluations: Option<u64>,
    pub tol: Option<f64>,
    pub journal: Option<PathBuf>,
}

impl Task {
    pub(super) fn model(&self) -> Model {
        match (self.has_model_gradient, self.has_model_value) {
            (true, _) => Model::Gradient,
            (false, true) => Model::Values,
            (false, false) => Model::Absent,
        }
    }

    pub(super) fn budget(&self) -> u64 {
        self.max_evaluations.unwrap_or(CALLS_PER_UNKNOWN * (self.start.len() as u64 + 1))
    }

    pub(super) fn tolerance(&self) -> f64 {
        self.tol.unwrap_or(DEFAULT_TOL)
    }

    pub(super) fn may_rescale(&self) -> bool {
        KEYS_IN_UNITS_OF_F.iter().all(|key| self.keys.get(key).is_none())
    }

    /// `family` is f, under the name `fun`.
    pub(super) fn plan(&self, family: impl Family + 'static) -> Result<Plan> {
        let registry = Registry::default().with_family(family);
        let solver = self.solver_table(&registry);
        let solver = self.check().and(solver).map_err(Error::Input)?;
        let method = &solver["method"];
        // The calls are limited where they are counted, so the meter needs no budget of its own.
        let text = format!(
            "instances = 1\nproblem = {{ family = 'fun' }}\nstop = {{ target = 'cost', max_evaluations = {GREATEST_BUDGET} }}\nsolver = [{solver}]\nbaseline = {method}"
        );
        let source = Source::new(LABEL, text, Files::default());
        Plan::new(source, &registry).map_err(|error| Error::Input(in_callers_words(&error)))
    }

    fn check(&self) -> Result<(), String> {
        if self.start.is_empty() || !self.start.iter().all(|entry| entry.is_finite()) {
            Err("the start is empty or not finite; give a number for each unknown".into())
        } else if self.budget() == 0 {
            Err("`max_evaluations` is 0; give 1 or more".into())
        } else if !(0.0..1.0).contains(&self.tolerance()) {
            Err(format!("`tol` is {}; give a number from 0 to below 1", self.tolerance()))
        } else if self.keys.iter().any(|(key, _)| plain_name(key) == TUNE) {
            Err("one function cannot be tuned on; tune in a sweep, and pass the `settings` that it chose".into())
        } else {
            Ok(())
        }
    }

    fn solver_table(&self, registry: &Registry) -> Result<toml::Value, String> {
        let asked = self.method.as_deref().unwrap_or(DEFAULT_METHOD);
        let mut keys = Settings::default();
        keys.set("method", asked);
        keys.set("gradient", "forward");
        let mut keys = keys.joined(&self.keys);
        let solver = registry.solvers.iter().find(|known| known.name() == plain_name(asked));
        match solver {
            Some(solver) if solver.name() == DEFAULT_METHOD && self.model() == Model::Absent => {
                keys.set("method", "lbfgs");
                keys.remove("restart");
            }
            // With no target to meet, every run ends as a stall does, and would be made twice.
            Some(solver) if solver.name() == DEFAULT_METHOD && keys.get("restart").is_none() => {
                keys.set("restart", false);
            }
            Some(solver) if solver.needs_model_value() && !self.has_model_value => {
                return Err(format!("{asked} needs the model's value; give `model`"));
            }
            Some(solver) if solver.needs_model() && self.model() == Model::Absent => {
                return Err(format!("{asked} needs a model; give `model_gradient` or `model`"));
            }
            _ => {}
        }
        let entry = |(key, value): (&str, &Value)| {
            let value = match value {
                Value::Count(count) => toml::Value::Integer(*count as i64),
                Value::Number(number) => toml::Value::Float(*number),
                Value::Text(text) => toml::Value::String(text.clone()),
                Value::Flag(flag) => toml::Value::Boolean(*flag),
            };
            (key.to_owned(), value)
        };
        Ok(toml::Value::Table(keys.iter().map(entry).collect()))
    }
}

/// Without the file and the line, which the caller never wrote.
fn in_callers_words(error: &Error) -> String {
    let message = error.to_string();
    let message = message.split_once(": ").map_or(&*message, |(_place, rest)| rest);
    message
        .trim_start_matches("fun: ")
        .replace("[[solver]]", "method")
        .replace("`start`", "the start")
}
