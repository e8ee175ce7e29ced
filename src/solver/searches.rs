//! The line searches of one run of descent or GC: where each starts, and when it gives up.

use crate::meter::{Halt, LineSearch, Meter, Regime};
use crate::settings::{Key, Settings, Value};

/// Along a biased direction, ever shorter steps can each pass Armijo's test and lead nowhere: the
/// paper's Example 2, which `eta_min` is there to end. A warm stay ends once its steps have shrunk
/// by this factor.
const COLLAPSE: f64 = 1e-3;

pub(crate) fn is_warm(settings: &Settings) -> bool {
    settings.get("search").and_then(Value::as_text) == Some("warm")
}

pub(super) fn keys() -> Vec<Key> {
    let only_if_restarted = |key: Key| match key.name {
        "eta_max" => key.only_if(|settings| !is_warm(settings)),
        _ => key,
    };
    let search = Key::choice("search", &["restart", "warm"]).added_later();
    LineSearch::keys().into_iter().map(only_if_restarted).chain([search]).collect()
}

pub(super) fn model_trials_key() -> Key {
    Key::count("model_trials", 5)
        .searched_from(1.0, 20.0)
        .at_least(1.0)
        .only_if(is_warm)
        .added_later()
}

pub(super) enum Searches {
    /// The paper's: each starts at `eta_max`, and a model-based one ends at `eta_min`.
    Restart { line: LineSearch, eta_min: f64 },
    /// Each starts one factor above the last step accepted. No key has the units of f.
    Warm {
        line: LineSearch,
        beta: f64,
        model_trials: u64,
        last_eta: Option<f64>,
        /// The greatest step accepted since the last model-free one, that one included.
        peak_eta: f64,
    },
}

impl Searches {
    pub fn new(settings: &Settings) -> Self {
        let number = |key| settings.get(key).and_then(Value::as_number);
        if !is_warm(settings) {
            let eta_min = number("eta_min").unwrap_or(0.0);
            return Self::Restart { line: LineSearch::new(settings), eta_min };
        }
        Self::Warm {
            line: LineSearch::starting_at(1.0, settings),
            beta: settings.number("beta"),
            model_trials: super::number_or_default(settings, &model_trials_key()) as u64,
            last_eta: None,
            peak_eta: 0.0,
        }
    }

    /// As [`LineSearch::search`].
    #[inline(always)]
    pub fn search(
        &mut self,
        meter: &mut Meter,
        direction: &[f64],
        regime: Regime,
    ) -> Result<Option<f64>, Halt> {
        let is_model_based = regime == Regime::ModelBased;
        match self {
            Self::Restart { line, eta_min } => line
                .down_to(if is_model_based { *eta_min } else { 0.0 })
                .search(meter, direction, regime),
            Self::Warm { line, beta, model_trials, last_eta, peak_eta } => {
                if is_model_based && last_eta.is_some_and(|eta| eta < COLLAPSE * *peak_eta) {
                    return Ok(None);
                }
                let first =
                    last_eta.map_or_else(|| 1.0 / meter.free_norm(direction), |eta| eta / *beta);
                let trials = if is_model_based { *model_trials } else { u64::MAX };
                // An infinite step would never shrink.
                let step =
                    line.resumed(first.min(f64::MAX), trials).find(meter, direction, regime)?;
                Ok(step.map(|step| {
                    if let Some(eta) = step.eta {
                        *last_eta = Some(eta);
                        *peak_eta = if is_model_based { peak_eta.max(eta) } else { eta };
                    }
                    step.length
                }))
            }
        }
    }
}
