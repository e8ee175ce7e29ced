//! A program's problems, as a [`Family`].

use super::problem::{Recipe, Remote};
use super::program::Program;
use crate::error::Invalid;
use crate::failure::Failure;
use crate::problem::batch::Query;
use crate::problem::{Draw, Ensemble, Family, Problem, Setup};
use crate::settings::{Key, Value};
use std::sync::Arc;

pub(super) const REFERENCE_BUDGET: &str = "reference_evaluations";
pub(super) const SCORING_CALLS: &str = "scoring_calls";
/// So many instances are tried to learn their dimension, as a constructor may fail on some.
const TRIES: usize = 32;

pub(super) struct ProgramFamily {
    pub program: Arc<Program>,
    pub name: &'static str,
    pub code: u64,
}

impl ProgramFamily {
    fn is_scored_by_a_mean(&self) -> bool {
        self.program.about.has("noise") && !self.program.about.has("true_value")
    }
}

impl Family for ProgramFamily {
    fn name(&self) -> &'static str {
        self.name
    }

    fn keys(&self) -> Vec<Key> {
        let mut keys = self.program.keys.clone();
        keys.extend((self.name == "command").then(|| Key::text("command")));
        let is_free = |name: &str| self.program.keys.iter().all(|key| key.name != name);
        if is_free(REFERENCE_BUDGET) {
            keys.push(Key::count(REFERENCE_BUDGET, 5000).at_least(10.0));
        }
        if self.is_scored_by_a_mean() && is_free(SCORING_CALLS) {
            keys.push(Key::count(SCORING_CALLS, 32).at_least(1.0));
        }
        keys
    }

    fn prepare(&self, setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let count =
            |key| setup.settings.get(key).and_then(Value::as_number).unwrap_or_default() as u64;
        let recipe = Arc::new(Recipe {
            program: self.program.clone(),
            code: self.code,
            arguments: self.program.arguments(&setup.settings),
            reference_budget: count(REFERENCE_BUDGET),
            scoring_calls: self.is_scored_by_a_mean().then(|| count(SCORING_CALLS).max(1)),
            stopwatch: Arc::default(),
        });
        let stopwatch = recipe.stopwatch.clone();
        let build = move |draw: &Draw, dimension| Remote::build(recipe.clone(), draw, dimension);
        let dimension_of = |index| {
            let build = || Ok(build(&Draw::new(0, index), None)?.start().len());
            setup.first_failure.as_ref().map_or_else(build, |first| first.guard(build))
        };
        let dimension: Result<usize, Failure> = match setup.settings.get("dimension") {
            Some(Value::Count(dimension)) => Ok(*dimension as usize),
            _ => (1..TRIES)
                .fold(dimension_of(0), |known, index| known.or_else(|_| dimension_of(index))),
        };
        // If none can be built, every run says why, even once they can: budgets need the dimension.
        let mut ensemble = Ensemble::fallible(dimension.clone().unwrap_or(0), move |draw| {
            build(draw, Some(dimension.clone()?)).map(Some)
        });
        ensemble.has_exact_gradient = self.program.about.has("exact_gradient");
        ensemble.stopwatch = Some(stopwatch);
        ensemble.is_noisy = self.program.about.has("noise");
        ensemble.model = self.program.about.model();
        let about = &self.program.about;
        let gives = |query: &Query| about.has(query.member()) || about.models_residuals();
        let optional = [Query::ModelValue, Query::Residuals, Query::ModelResiduals];
        ensemble.gives = Some(optional.into_iter().filter(gives).collect());
        Ok(ensemble.assumed_l_r(self.program.about.assumed_l_r.unwrap_or(1.0)))
    }

    fn code(&self) -> Option<u64> {
        Some(self.code)
    }
}
