//! The lines of JSON that gcsweep and a worker exchange: docs/protocol.md.

use crate::problem::model::Model;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Map, Value};
use std::collections::BTreeMap;
use std::path::PathBuf;

pub(super) const VERSION: u64 = 1;
/// A worker's message starts with this. All else on its output is its own printing.
pub(super) const MARK: &str = "{\"gcsweep\"";

/// JSON has no infinity or NaN, so those are "inf", "-inf" and "nan".
#[derive(Clone, Copy, Debug)]
pub(super) struct Float(pub f64);

impl Serialize for Float {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            finite if finite.is_finite() => serializer.serialize_f64(finite),
            other => serializer.serialize_str(&other.to_string().to_lowercase()),
        }
    }
}

impl<'de> Deserialize<'de> for Float {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let number = value.as_f64().or_else(|| value.as_str()?.parse().ok());
        number.map(Self).ok_or_else(|| {
            serde::de::Error::custom(format!("{:.40} is not one number", value.to_string()))
        })
    }
}

/// A point or a vector, with each entry written as a [`Float`].
#[derive(Clone, Copy)]
pub(super) struct Floats<'a>(pub &'a [f64]);

impl Serialize for Floats<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().copied().map(Float))
    }
}

#[derive(Serialize)]
#[serde(tag = "op", rename_all = "snake_case")]
pub(super) enum Request<'a> {
    Hello {
        protocol: u64,
        /// What the Python worker is to load.
        #[serde(skip_serializing_if = "Value::is_null")]
        load: &'a Value,
    },
    Instance {
        seed: u64,
        settings: &'a Value,
    },
    Value {
        x: Floats<'a>,
        /// For a program that has `noise`.
        #[serde(skip_serializing_if = "Option::is_none")]
        seed: Option<u64>,
    },
    /// For a program that has `bits`: reading decimals is the greatest cost of a call in Python.
    #[serde(rename = "value")]
    ValueOfBits {
        bits: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        seed: Option<u64>,
    },
    TrueValue {
        x: Floats<'a>,
    },
    Values {
        points: Vec<Floats<'a>>,
    },
    ModelGradient {
        x: Floats<'a>,
    },
    ModelValue {
        x: Floats<'a>,
    },
    ExactGradient {
        x: Floats<'a>,
    },
    Residuals {
        x: Floats<'a>,
    },
    ModelResiduals {
        x: Floats<'a>,
    },
    ModelJacobian {
        x: Floats<'a>,
    },
    Solve {
        seed: u64,
        settings: &'a Value,
        start: Floats<'a>,
        #[serde(skip_serializing_if = "Option::is_none")]
        bounds: Option<Vec<[Float; 2]>>,
    },
    /// These answer a solver's calls to the meter.
    Number {
        value: Option<Float>,
    },
    Vector {
        value: Option<Floats<'a>>,
    },
    Halt,
}

impl Request<'_> {
    /// The function of the user's that it calls.
    pub fn function(&self) -> &'static str {
        match self {
            Self::Hello { .. } => "hello",
            Self::Instance { .. } => "instance",
            Self::Value { .. } | Self::ValueOfBits { .. } => "value",
            Self::TrueValue { .. } => "true_value",
            Self::Values { .. } => "values",
            Self::ModelGradient { .. } => "model_gradient",
            Self::ModelValue { .. } => "model_value",
            Self::ExactGradient { .. } => "exact_gradient",
            Self::Residuals { .. } => "residuals",
            Self::ModelResiduals { .. } => "model_residuals",
            Self::ModelJacobian { .. } => "model_jacobian",
            _ => "solve",
        }
    }
}

/// Every field that any reply has.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Reply {
    pub gcsweep: u64,
    pub error: Option<String>,
    pub value: Option<Float>,
    pub values: Option<Vec<Float>>,
    pub gradient: Option<Vec<Float>>,
    /// These two are read by [`rows`].
    pub residuals: Value,
    pub jacobian: Value,
    pub start: Option<Vec<Float>>,
    pub optimum: Option<Vec<Float>>,
    pub optimal_cost: Option<Float>,
    /// In any form, as older programs may mean something else by these two.
    pub bounds: Value,
    pub x_scale: Value,
    /// An instance's own. It is only held against the one in `about`.
    pub assumed_l_r: Value,
    /// A solver's call to the meter, at `x`; `None` once it has returned.
    pub call: Option<Call>,
    pub x: Option<Vec<Float>>,
    pub about: Option<Box<About>>,
    /// The files of code that were loaded for this reply, each under a name.
    pub files: BTreeMap<String, PathBuf>,
    /// Why the program is not sure that it answers as its author meant.
    pub doubt: Option<String>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Call {
    Value,
    Gradient,
    ModelGradient,
    ModelValue,
    Residuals,
    Jacobian,
    ModelResiduals,
    ModelJacobian,
}

/// What the code expects of a key's values.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum KeyType {
    /// The sweep's values decide.
    Any,
    Integer,
    Number,
    Flag,
    Text,
    Table,
    List,
    /// A list of lists.
    Matrix,
}

/// The answer to `hello`.
#[derive(Clone, Default, PartialEq, Deserialize)]
#[serde(default)]
pub(super) struct About {
    /// Each with its default, which gives its type.
    pub keys: Map<String, Value>,
    /// Of those keys, and of others that are only sent if the sweep sets them.
    pub types: BTreeMap<String, KeyType>,
    /// Whether it also takes keys that it does not name.
    pub takes_any_key: bool,
    /// The optional requests that it answers.
    pub has: Vec<String>,
    /// The usual requests that it does not answer.
    pub lacks: Vec<String>,
    pub assumed_l_r: Option<f64>,
    /// Anything that changes when its results may.
    pub version: String,
    /// For each request, the file and line of the function that answers it.
    pub lines: Map<String, Value>,
}

impl About {
    pub fn has(&self, request: &str) -> bool {
        self.has.iter().any(|name| name == request)
    }

    pub fn lacks(&self, request: &str) -> bool {
        self.lacks.iter().any(|name| name == request)
    }

    /// Whether it has the model's residuals beside those of f.
    pub fn models_residuals(&self) -> bool {
        self.has("residuals") && self.has("model_residuals")
    }

    pub fn model(&self) -> Model {
        match self.lacks("model_gradient") {
            false => Model::Gradient,
            true if self.has("model_value") => Model::Values,
            true if self.models_residuals() && self.has("model_jacobian") => Model::Gradient,
            true if self.models_residuals() => Model::Values,
            true => Model::Absent,
        }
    }
}

/// Each number as the sixteen hexadecimal digits of its bits.
pub(super) fn bits(point: &[f64]) -> String {
    let digits = |bits: u64| (0..16).rev().map(move |place| (bits >> (4 * place)) as usize & 15);
    let digits = point.iter().flat_map(|entry| digits(entry.to_bits()));
    digits.map(|digit| char::from(b"0123456789abcdef"[digit])).collect()
}

/// The numbers of a list, or of a list of rows of this `width`, or of their [`bits`]. A number may
/// stand alone, as MATLAB cannot write it otherwise. `None` for anything else.
pub(super) fn rows(value: &Value, width: usize) -> Option<Vec<f64>> {
    if let Some(digits) = value.as_str().filter(|text| text.len() % 16 == 0) {
        let number = |digits| u64::from_str_radix(str::from_utf8(digits).ok()?, 16).ok();
        return digits.as_bytes().chunks(16).map(|it| number(it).map(f64::from_bits)).collect();
    } else if !value.is_array() {
        return Some(vec![Float::deserialize(value).ok()?.0]);
    }
    let of_rows = Vec::<Vec<Float>>::deserialize(value).ok();
    let of_rows = of_rows.filter(|rows| rows.iter().all(|row| row.len() == width));
    of_rows.map(|rows| rows.concat()).or_else(|| Vec::deserialize(value).ok()).map(floats)
}

pub(super) fn floats(values: Vec<Float>) -> Vec<f64> {
    values.into_iter().map(|value| value.0).collect()
}

/// Seeds have 53 bits, so that a language whose numbers are all doubles keeps them whole.
pub(super) fn seed(bits: u64) -> u64 {
    bits >> 11
}
