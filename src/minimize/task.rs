//! What is to be minimised, as plain data.

use crate::error::{Error, Result};
use crate::layout::TUNE;
use crate::problem::model::Model;
use crate::settings::{Settings, plain_name};
use std::path::PathBuf;

/// It is some thousands of times f's rounding, so that only a real fall counts as progress.
const DEFAULT_TOL: f64 = 1e-12;
/// A point passes its test if a step would gain under this share of f, or under `tol` if that is more.
const LEAST_GAIN: f64 = 1e-8;
/// The default budget pays for this many forward differences of the gradient.
const CALLS_PER_UNKNOWN: u64 = 1000;
/// Whoever sets one of these has chosen it for f as it is.
const KEYS_IN_UNITS_OF_F: [&str; 3] = ["eta_max", "eta_min", "assumed_l_r"];

#[derive(Clone, Default)]
pub(crate) struct Task {
    pub start: Vec<f64>,
    /// Whether f and the model give residuals, as for `least_squares`.
    pub has_residuals: bool,
    pub has_model_value: bool,
    pub has_model_gradient: bool,
    pub method: Option<String>,
    pub keys: Settings,
    pub bounds: Option<Vec<(f64, f64)>>,
    pub x_scale: Option<Vec<f64>>,
    pub max_evaluations: Option<u64>,
    pub tol: Option<f64>,
    pub journal: Option<PathBuf>,
    pub spare_model: Option<bool>,
    /// Whether f is asked for several points in one errand.
    pub takes_batches: bool,
    /// Whether its values are measurements, which may come in many processes and are never repeated
    /// to confirm a journal.
    pub is_by_hand: bool,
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

    pub(super) fn least_gain(&self) -> f64 {
        self.tolerance().max(LEAST_GAIN)
    }

    pub(super) fn spares_model(&self) -> bool {
        self.spare_model.unwrap_or(true)
    }

    /// A `radius` has been chosen for the unknowns as they are.
    pub(super) fn may_change_units(&self) -> bool {
        self.may_rescale() && self.keys.get("radius").is_none()
    }

    pub(super) fn may_rescale(&self) -> bool {
        KEYS_IN_UNITS_OF_F.iter().all(|key| self.keys.get(key).is_none())
    }

    pub(super) fn check(&self) -> Result<()> {
        let fault = if self.start.is_empty() || !self.start.iter().all(|entry| entry.is_finite()) {
            "the start is empty or not finite; give a number for each unknown".into()
        } else if self.has_residuals && self.has_model_gradient && !self.has_model_value {
            "`model_jacobian` needs the model's residuals too; give `model`".into()
        } else if self.budget() == 0 {
            "`max_evaluations` is 0; give 1 or more".into()
        } else if !(0.0..1.0).contains(&self.tolerance()) {
            format!("`tol` is {}; give a number from 0 to below 1", self.tolerance())
        } else if self.keys.iter().any(|(key, _)| plain_name(key) == TUNE) {
            "one function cannot be tuned on; tune in a sweep, and pass the `settings` that it chose".into()
        } else {
            return Ok(());
        };
        Err(Error::Input(fault))
    }
}
