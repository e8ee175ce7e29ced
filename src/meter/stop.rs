//! When a run ends: the `[stop]` table.

use serde::{Deserialize, Serialize};

pub const GREATEST_BUDGET: u64 = 1_000_000_000_000_000;

/// What the tolerance applies to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Target {
    /// ‖x - x*‖
    #[default]
    Distance,
    /// f - f*
    Cost,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stop {
    pub tolerance: f64,
    pub relative: bool,
    /// Read a cell's from `Layout::stop_of`, as it may depend on the dimension.
    pub max_evaluations: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_evaluations_per_dimension: Option<u64>,
    #[serde(default)]
    pub target: Target,
    /// The evaluations after which the error is recorded, whether or not the run has converged.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error_at: Option<u64>,
}

impl Stop {
    /// With a tolerance that is a share of the first error, and one budget.
    pub fn relative(target: Target, tolerance: f64, max_evaluations: u64) -> Self {
        Self {
            tolerance,
            relative: true,
            max_evaluations,
            max_evaluations_per_dimension: None,
            target,
            error_at: None,
        }
    }

    /// The same rule, with the budget of a problem that has so many unknowns.
    pub fn in_dimension(self, dimension: usize) -> Self {
        let Some(each) = self.max_evaluations_per_dimension else { return self };
        let budget = each.saturating_mul(dimension.max(1) as u64);
        Self { max_evaluations: self.max_evaluations.min(budget), ..self }
    }

    /// The budget of all cells, in words.
    pub fn describe_budget(&self) -> String {
        match self.max_evaluations_per_dimension {
            None => self.max_evaluations.to_string(),
            Some(each) if self.max_evaluations == GREATEST_BUDGET => {
                format!("{each} per dimension")
            }
            Some(each) => format!("{each} per dimension, up to {}", self.max_evaluations),
        }
    }

    /// The error that counts as converged, for a run that begins with this one.
    #[inline]
    pub fn target_error(&self, initial_error: f64) -> f64 {
        self.tolerance * if self.relative { initial_error } else { 1.0 }
    }
}

impl Target {
    /// In the order of the variants.
    pub const NAMES: [&str; 2] = ["distance", "cost"];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    /// How far a point at `distance` from the optimum, and `gap` above its cost, has yet to go.
    #[inline]
    pub fn error(self, distance: f64, gap: f64) -> f64 {
        match self {
            Self::Distance => distance,
            Self::Cost => gap,
        }
    }

    /// The paper's test is strict; that of COCO and of Moré and Wild is not.
    #[inline]
    pub fn is_within(self, error: f64, limit: f64) -> bool {
        error < limit || (self == Self::Cost && error == limit)
    }
}
