//! When a run ends: the `[stop]` table.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stop {
    pub tolerance: f64,
    pub relative: bool,
    pub max_evaluations: u64,
}
