//! Keys, values and solvers as a paper would print them.

use crate::analysis::quantity::Quantity;
use crate::layout::Layout;
use crate::meter::stop::Target;
use crate::report::typeset::typeset;
use crate::settings::{Settings, Value, format_number, round_to_digits};

/// Keys with their symbols, each after the mark for italics, and what an axis says before those.
const SYMBOLS: [(&str, &str, &str); 13] = [
    ("dimension", "\u{2062}n", "dimension "),
    ("l_r", "\u{2062}Lᵣ", "model error "),
    ("assumed_l_r", "assumed\u{a0}\u{2062}Lᵣ", ""),
    ("gamma", "\u{2062}γ", ""),
    ("eta_min", "\u{2062}ηₘᵢₙ", ""),
    ("eta_max", "\u{2062}ηₘₐₓ", ""),
    ("alpha", "\u{2062}α", ""),
    ("beta", "\u{2062}β", ""),
    ("ell", "ℓ", "nonlinearity "),
    ("noise", "\u{2062}σ", "noise "),
    ("noise_kind", "noise", ""),
    ("cost_scale", "cost\u{a0}scale", ""),
    ("spectral_radius", "spectral\u{a0}radius", ""),
];

pub fn symbol(key: &str) -> String {
    SYMBOLS.iter().find(|entry| entry.0 == key).map_or(key, |entry| entry.1).into()
}

pub fn axis_title(key: &str) -> String {
    SYMBOLS
        .iter()
        .find(|entry| entry.0 == key)
        .map_or(key.into(), |entry| format!("{}{}", entry.2, entry.1))
}

pub fn value(value: &Value) -> String {
    match value {
        Value::Number(number) => typeset(&format_number(round_to_digits(*number, 4))),
        _ => value.to_string(),
    }
}

/// `geometric, γ = 0.6`. A line is only broken between its parts.
pub fn phrase(settings: &Settings) -> String {
    let part = |(key, own): (&str, &Value)| match (key, own) {
        ("family" | "file" | "function" | "spectrum" | "nonlinearity", Value::Text(text)) => {
            text.clone()
        }
        ("search" | "gradient" | "noise_kind", Value::Text(text)) => {
            format!("{text}\u{a0}{}", symbol(key))
        }
        (_, Value::Flag(true)) => key.into(),
        (_, Value::Flag(false)) => format!("no\u{a0}{key}"),
        _ => format!("{}\u{a0}=\u{a0}{}", symbol(key), value(own)),
    };
    settings.iter().map(part).collect::<Vec<_>>().join(", ")
}

pub fn joined(first: &str, second: &str) -> String {
    [first, second].into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}

/// A cell's `label`, or else its method.
pub fn method(layout: &Layout, cell: usize) -> String {
    let cell = &layout.cells[cell];
    let method = match cell.solver.text("method") {
        "gc" => "GC",
        "lbfgs" => "L-BFGS",
        "cobyqa" => "COBYQA",
        "cma" => "CMA-ES",
        method => method,
    };
    let tuned = if cell.tuning.is_some() { "tuned " } else { "" };
    cell.label.clone().unwrap_or_else(|| format!("{tuned}{method}"))
}

/// As a share of its first value, if `is_relative`.
pub fn error(target: Target, is_relative: bool) -> String {
    let name = match target {
        Target::Cost => "cost gap \u{2062}f\u{a0}−\u{a0}\u{2062}f*",
        Target::Distance => "error ‖\u{2062}x\u{a0}−\u{a0}\u{2062}x*‖",
    };
    format!("{}{name}", if is_relative { "relative " } else { "" })
}

pub fn quantity(layout: &Layout, quantity: Quantity, baseline: Option<usize>) -> String {
    let baseline = baseline.map_or("the baseline".into(), |cell| method(layout, cell));
    match quantity {
        Quantity::Speedup => format!("speed-up over {baseline}"),
        Quantity::Ert => "evaluations (ERT)".into(),
        Quantity::CappedErt(cap) => format!("evaluations (ERT, capped at {cap})"),
        Quantity::ErrorAtBudget => {
            let name = error(layout.stop.target, layout.stop.relative);
            format!(
                "{name} after\u{a0}{}\u{a0}evaluations",
                layout.stop.error_at.unwrap_or_default()
            )
        }
        Quantity::ErrorGain => format!("gain in error over {baseline}"),
        Quantity::ConvergenceGain => format!("share solved, less that of {baseline}"),
        _ => {
            let named = Quantity::named().into_iter().find(|named| named.1 == quantity);
            named.map_or("", |named| named.0).replace("model_", "model-").replace('_', " ")
        }
    }
}

pub fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}
