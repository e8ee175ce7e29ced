//! The hidden command behind Python's `minimize`. It reads a task, then prints each request and
//! reads its answer, and last prints the result: all as lines of JSON. The end of the input stops it.

use crate::console;
use crate::error::{Error, Result};
use crate::minimize::{Answer, Errand, Minimum, Step, Task, serve};
use crate::settings::Settings;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::path::PathBuf;

/// Numbers travel as text, since JSON has no infinity.
#[derive(Deserialize)]
#[serde(try_from = "Vec<String>")]
struct Numbers(Vec<f64>);

impl TryFrom<Vec<String>> for Numbers {
    type Error = std::num::ParseFloatError;

    fn try_from(texts: Vec<String>) -> Result<Self, Self::Error> {
        texts.iter().map(|text| text.parse()).collect::<Result<_, _>>().map(Self)
    }
}

#[derive(Deserialize)]
struct Given {
    start: Numbers,
    has_residuals: bool,
    has_model_value: bool,
    has_model_gradient: bool,
    method: Option<String>,
    keys: Settings,
    /// Low, high, low, high and so on.
    bounds: Option<Numbers>,
    x_scale: Option<Numbers>,
    max_evaluations: Option<u64>,
    tol: Option<f64>,
    journal: Option<PathBuf>,
    spare_model: Option<bool>,
    takes_batches: bool,
    is_by_hand: bool,
}

pub(super) fn minimize() -> Result<()> {
    let given: Given = read_line()?;
    let pairs = |ends: Numbers| ends.0.chunks_exact(2).map(|pair| (pair[0], pair[1])).collect();
    let task = Task {
        start: given.start.0,
        has_residuals: given.has_residuals,
        has_model_value: given.has_model_value,
        has_model_gradient: given.has_model_gradient,
        method: given.method,
        keys: given.keys,
        bounds: given.bounds.map(pairs),
        x_scale: given.x_scale.map(|scales| scales.0),
        max_evaluations: given.max_evaluations,
        tol: given.tol,
        journal: given.journal,
        spare_model: given.spare_model,
        takes_batches: given.takes_batches,
        is_by_hand: given.is_by_hand,
    };
    let found = serve(&task, |errand| {
        let line = match errand {
            Errand::Values(points) => {
                json!({"ask": "fun", "points": Vec::from_iter(points.iter().map(|x| texts(x)))})
            }
            Errand::SoFar(found) => json!({"ask": "so_far", "result": result(&found)}),
            Errand::ModelValue(x) => json!({"ask": "model", "x": texts(&x)}),
            Errand::ModelGradient(x) => json!({"ask": "model_gradient", "x": texts(&x)}),
            Errand::Stepped(step) => json!({"ask": "callback", "step": describe(&step)}),
        };
        console::print(&format!("{line}\n")).ok()?;
        let (rows, seconds): (Vec<Numbers>, f64) = read_line().ok()?;
        Some(Answer { rows: rows.into_iter().map(|row| row.0).collect(), seconds })
    })?;
    console::print(&format!("{}\n", result(&found)))
}

fn result(found: &Minimum) -> Value {
    json!({
        "x": texts(&found.x),
        "fun": format!("{:e}", found.cost),
        "residuals": texts(&found.residuals),
        "jacobian": texts(&found.jacobian.concat()),
        "nfev": found.evaluations,
        "seconds": found.seconds,
        "model_calls": found.model_calls,
        "model_seconds": found.model_seconds,
        "success": found.success,
        "reason": found.reason,
        "message": found.message,
        "history": found.history.iter().map(describe).collect::<Value>(),
        "settings": found.settings,
        "cost_scale": found.cost_scale,
        "x_scale": texts(&found.x_scale),
    })
}

fn read_line<T: DeserializeOwned>() -> Result<T> {
    let mut line = String::new();
    let _ = std::io::stdin().read_line(&mut line);
    serde_json::from_str(&line).map_err(|cause| Error::Input(format!("bad arguments: {cause}")))
}

fn texts(numbers: &[f64]) -> Vec<String> {
    numbers.iter().map(|number| format!("{number:e}")).collect()
}

fn describe(step: &Step) -> Value {
    json!({"x": texts(&step.x), "fun": format!("{:e}", step.cost), "nfev": step.evaluations})
}
