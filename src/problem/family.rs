//! How a family turns the keys of a `[problem]` table into instances.

use super::batch::Query;
use super::first_failure::FirstFailure;
use super::model::Model;
use super::times::Stopwatch;
use super::{Draw, Problem};
use crate::error::Invalid;
use crate::failure::Failure;
use crate::input::document::Node;
use crate::input::files::Files;
use crate::input::formats::Content;
use crate::input::matrices::{Matrices, ReadLog};
use crate::settings::{Key, Settings, Value};
use ndarray::Array2;
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The `noise_kind` that a family makes by itself.
pub const INITIAL_STATE: &str = "initial-state";

/// A kind of problem: what `family = "..."` names in a sweep file.
pub trait Family: Send + Sync {
    /// The value of `family` that selects it.
    fn name(&self) -> &'static str;

    /// Its keys, beside those that every family has, such as `gradient`, `noise` and `cost_scale`.
    fn keys(&self) -> Vec<Key>;

    /// Checks one cell's settings and returns its instances. Called before any work, so it
    /// should be quick: the instances themselves are built later, by the [`Ensemble`].
    fn prepare(&self, setup: &mut Setup) -> Result<Ensemble, Invalid>;

    /// A hash of code that is too costly to fingerprint by running it.
    #[doc(hidden)]
    fn code(&self) -> Option<u64> {
        None
    }

    /// Raise this when a change alters results, so that stored rows are not reused. gcsweep
    /// notices most such changes by itself, from short runs with the default keys.
    fn revision(&self) -> u32 {
        0
    }
}

/// One cell of a `[problem]` table, as [`Family::prepare`] is given it.
pub struct Setup<'a> {
    pub(crate) settings: Settings,
    /// The keys that the sweep file spells out.
    pub(crate) given: &'a [&'static str],
    inline: &'a [(&'static str, Node)],
    files: &'a mut Files,
    pub(crate) log: ReadLog,
    /// A hash of the data that was read; 0 if there was none.
    pub(crate) digest: u64,
    pub(crate) first_failure: Option<Arc<FirstFailure>>,
}

impl<'a> Setup<'a> {
    pub(crate) fn new(
        settings: Settings,
        given: &'a [&'static str],
        inline: &'a [(&'static str, Node)],
        files: &'a mut Files,
    ) -> Self {
        let log = ReadLog::default();
        Self { settings, given, inline, files, log, digest: 0, first_failure: None }
    }

    /// The value of each key in this cell.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The text of the file that `key` names, relative to the sweep file. The result folder keeps
    /// a copy, and stored rows are not reused once it changes.
    pub fn read_file(&mut self, key: &str) -> Result<String, Invalid> {
        let path = self.settings.get(key).map(ToString::to_string);
        let path =
            path.ok_or_else(|| Invalid::new(key, format!("`{key}` is missing; give a path")))?;
        let Content::Text(text) =
            self.files.read(&path).map_err(|cause| Invalid::new(key, cause.to_string()))?
        else {
            return Err(Invalid::new(
                key,
                format!("{path} is a binary file; save it as UTF-8 text"),
            ));
        };
        self.digest = xxh3_64_with_seed(text.as_bytes(), self.digest);
        Ok(text.to_string())
    }

    /// Shows a warning once, before the sweep starts.
    pub fn warn(&mut self, message: impl Into<String>) {
        self.log.warnings.push(message.into());
    }

    pub(crate) fn matrices(
        &mut self,
        family: &str,
        keys: &[&str],
    ) -> Result<Option<Matrices<'_>>, Invalid> {
        let file = self.settings.get("file").and_then(|file| file.as_text());
        Matrices::open(self.files, &mut self.log, self.inline, file, family, keys)
    }

    /// Makes the numbers, rather than their spelling, part of the cell's identity.
    pub(crate) fn depends_on(&mut self, matrix: Option<&Array2<f64>>) {
        let entries = matrix.into_iter().flatten();
        let bytes: Vec<u8> = entries.flat_map(|entry| (entry + 0.0).to_le_bytes()).collect();
        self.digest = xxh3_64_with_seed(&bytes, self.digest);
    }

    /// `noise`, if its kind is the one that a family makes by itself; else 0.
    pub(crate) fn initial_state_noise(&self) -> f64 {
        let is_asked = self.settings.get("noise_kind") == Some(&INITIAL_STATE.into());
        self.settings.get("noise").filter(|_| is_asked).and_then(Value::as_number).unwrap_or(0.0)
    }

    /// Sets a size that the matrices decide, and refuses another value for it.
    pub(crate) fn fix_size(&mut self, key: &str, size: usize) -> Result<(), Invalid> {
        if self.given.contains(&key) && self.settings.count(key) != size {
            return Err(Invalid::new(
                key,
                format!("`{key}` is {size} in the matrices given; remove the key"),
            ));
        }
        self.settings.set(key, size);
        Ok(())
    }

    /// Clears keys that only shape drawn instances, and refuses them if they were spelt out.
    pub(crate) fn clear_drawing_keys(&mut self, keys: &[&str]) -> Result<(), Invalid> {
        for key in keys {
            if self.given.contains(key) {
                let message = format!(
                    "`{key}` only applies to drawn instances, but the matrices are given; remove it"
                );
                return Err(Invalid::new(key, message));
            }
            self.settings.remove(key);
        }
        Ok(())
    }
}

pub(super) type Build = dyn Fn(&Draw) -> Result<Option<Box<dyn Problem>>, Failure> + Send + Sync;

/// The instances of one cell.
pub struct Ensemble {
    pub(crate) dimension: usize,
    pub(crate) build: Arc<Build>,
    pub(crate) assumed_l_r: f64,
    pub(crate) has_exact_gradient: bool,
    pub(crate) default_gradient: &'static str,
    pub(crate) model: Model,
    /// Which of the model's value, residuals and the model's residuals its problems give. `None` if
    /// only building one can tell.
    pub(crate) gives: Option<Vec<Query>>,
    /// Whether solvers see [`Problem::noisy_value`].
    pub(crate) is_noisy: bool,
    /// Whether it makes the noise of `noise_kind = "initial-state"`.
    pub(crate) redraws_states: bool,
    /// As [`Family::revision`], for a change that reaches only some cells. Their stored rows are
    /// then computed again, and the others are reused.
    pub(crate) revision: u32,
    /// Whether every index gives the same instance.
    pub(crate) is_fixed: bool,
    pub(crate) seconds_per_run: f64,
    /// Memory for one instance, while it is built.
    pub(crate) bytes: f64,
    /// Memory for what the sweep gives of all its instances.
    pub(crate) shared_bytes: f64,
    /// The `message` where `build` gives nothing.
    pub(crate) why_unbuilt: &'static str,
    /// How many instances to look at before a sweep starts, for signs that it will fail.
    pub(crate) previewed: usize,
    /// If its problems time themselves, as those must that answer from the journal.
    pub(crate) stopwatch: Option<Arc<Stopwatch>>,
}

impl Ensemble {
    /// Instances with `dimension` unknowns. Each is built once and shared by its solvers; where
    /// `build` returns `None`, runs end as `no-reference`.
    pub fn new<P: Problem + 'static>(
        dimension: usize,
        build: impl Fn(&Draw) -> Option<P> + Send + Sync + 'static,
    ) -> Self {
        Self::fallible(dimension, move |draw| Ok(build(draw)))
    }

    /// As [`Ensemble::new`], where building can fail.
    pub(crate) fn fallible<P: Problem + 'static>(
        dimension: usize,
        build: impl Fn(&Draw) -> Result<Option<P>, Failure> + Send + Sync + 'static,
    ) -> Self {
        Self {
            dimension,
            build: Arc::new(move |draw| Ok(build(draw)?.map(|problem| Box::new(problem) as _))),
            assumed_l_r: 1.0,
            has_exact_gradient: false,
            default_gradient: "central",
            model: Model::Gradient,
            gives: None,
            is_noisy: false,
            redraws_states: false,
            revision: 0,
            is_fixed: false,
            seconds_per_run: 1e-3 * dimension as f64,
            bytes: 0.0,
            shared_bytes: 0.0,
            why_unbuilt: "the family could not build this instance; check its keys",
            previewed: 0,
            stopwatch: None,
        }
    }

    /// The default of the solvers' `assumed_l_r`; 1 if this is not called.
    pub fn assumed_l_r(self, assumed_l_r: f64) -> Self {
        Self { assumed_l_r, ..self }
    }

    /// Declares that [`Problem::exact_gradient`] is implemented, and makes it the default.
    pub fn exact_gradient(self) -> Self {
        Self { has_exact_gradient: true, default_gradient: "exact", ..self }
    }

    /// Declares that the model has [`Problem::model_value`] alone. Its gradient then comes from
    /// differences, whose calls are free but counted.
    pub fn model_by_values(self) -> Self {
        Self { model: Model::Values, ..self }
    }

    /// Declares that there is no model. Methods that need one are then refused.
    pub fn without_model(self) -> Self {
        Self { model: Model::Absent, ..self }
    }

    /// Declares that the problem is noisy by itself, and implements [`Problem::noisy_value`].
    pub fn noisy(self) -> Self {
        Self { is_noisy: true, ..self }
    }

    /// A rough time for one run. It orders work and balances shards, and changes no result.
    pub fn seconds_per_run(self, seconds_per_run: f64) -> Self {
        Self { seconds_per_run, ..self }
    }
}
