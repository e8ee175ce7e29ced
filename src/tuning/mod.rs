//! Choosing among a tuned solver's candidates, on instances that are never scored.

use crate::layout::limits::MAX_RUNS;
use crate::layout::{Choices, Edge, Layout, Scoring, Tuning};
use crate::meter::outcome::{Outcome, Status};
use crate::rows::Runs;
use crate::settings::{Settings, format_number};
use std::collections::BTreeMap;

/// Trials use the instances from this index on, which no sweep is large enough to score.
pub const FIRST_TRIAL_INSTANCE: usize = 1_000_000_000;
const _: () = assert!(FIRST_TRIAL_INSTANCE >= MAX_RUNS);

impl Layout {
    /// The trials as a sweep of their own, whose cells are the candidates.
    pub fn trials(&self) -> Option<Self> {
        (!self.candidates.is_empty()).then(|| Self {
            instances: self.tuning_instances,
            first_instance: FIRST_TRIAL_INSTANCE,
            traced_instances: 0,
            tuning_instances: 0,
            cells: self.candidates.clone(),
            candidates: Vec::new(),
            choices: Choices::default(),
            ..self.clone()
        })
    }

    /// The chosen values of a cell's tuned keys.
    pub fn choice(&self, cell: usize) -> Settings {
        let mut choice = Settings::default();
        for key in self.cells[cell].tuning.iter().flat_map(|tuning| &tuning.keys) {
            self.value_run(cell, key).into_iter().for_each(|value| choice.set(key, value.clone()));
        }
        choice
    }

    /// The edges of its grid on which a cell's choice lies.
    pub fn edges_reached(&self, cell: usize) -> impl Iterator<Item = &Edge> {
        let edges = self.cells[cell].tuning.iter().flat_map(|tuning| &tuning.edges);
        edges.filter(move |edge| edge.holds(self, cell))
    }
}

/// The trials of a sweep, and what they decide.
pub struct Trials {
    pub runs: Box<Runs>,
    pub choices: Choices,
}

impl Trials {
    /// `fill` puts in the rows, however it gets them. `None` if nothing is tuned.
    pub fn gather<E>(
        layout: &Layout,
        fill: impl FnOnce(&mut Runs) -> Result<(), E>,
    ) -> Result<Option<Self>, E> {
        let Some(mut runs) = layout.trials().map(Runs::empty) else { return Ok(None) };
        fill(&mut runs)?;
        let choice = |cell: usize| Some((cell, best(layout.cells[cell].tuning.as_ref()?, &runs)?));
        let choices = Choices((0..layout.cells.len()).filter_map(choice).collect());
        Ok(Some(Self { runs: Box::new(runs), choices }))
    }
}

/// The candidate with the least [score](Runs::score), once all trials are done. Among equals it
/// takes the first with the fewest values on an edge.
fn best(tuning: &Tuning, trials: &Runs) -> Option<usize> {
    if tuning.candidates.clone().any(|candidate| trials.missing_in(candidate) > 0) {
        return None;
    }
    let rank = |candidate: usize| {
        let edges = tuning.edges.iter().filter(|edge| edge.holds(&trials.layout, candidate));
        (trials.score(candidate), edges.count(), candidate)
    };
    let ranks = tuning.candidates.clone().map(rank);
    ranks.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))).map(|(.., candidate)| candidate)
}

impl Runs {
    /// What tuning makes least: the ERT, or the geometric mean of the error at the fixed budget, which
    /// is infinite if a run erred.
    pub fn score(&self, cell: usize) -> f64 {
        if !self.layout.tunes_error {
            return self.ert(cell);
        }
        let log = |run: &Outcome| {
            let has_erred = match self.layout.scoring {
                Scoring::Version2 => run.status == Status::Error,
                Scoring::Version3 => run.lacks_error_at_budget(),
            };
            let if_erred = has_erred.then_some(f64::INFINITY);
            run.log_error_at_budget(&self.layout.stop).or(if_erred)
        };
        let mut sum = 0.0;
        let mut count = 0.0;
        self.each(cell, |run| {
            log(run).into_iter().for_each(|log| (sum, count) = (sum + log, count + 1.0))
        });
        libm::exp(sum / count)
    }
}

impl Edge {
    fn holds(&self, layout: &Layout, cell: usize) -> bool {
        layout.value_run(cell, &self.key).and_then(|value| value.as_number()) == Some(self.value)
    }
}

/// About choices that may not be the solver's best, each kind once.
pub fn warnings(runs: &Runs) -> Vec<String> {
    let (layout, Some(trials)) = (&runs.layout, &runs.trials) else { return Vec::new() };
    let mut places = BTreeMap::<(String, &str), Vec<usize>>::new();
    for cell in 0..layout.cells.len() {
        let Some(chosen) = layout.chosen(cell) else { continue };
        let method = layout.cells[cell].solver.text("method");
        if !layout.tunes_error && trials.score(chosen).is_infinite() {
            let what = format!(
                "no candidate of {method} converged while tuning, so its choice is arbitrary"
            );
            places
                .entry((what, "widen its lists, or raise `max_evaluations`"))
                .or_default()
                .push(cell);
            continue;
        }
        for Edge { key, value, is_upper } in layout.edges_reached(cell) {
            let what = format!(
                "tuning {method} chose `{key}` = {}, on the edge of its grid",
                format_number(*value)
            );
            let mend = if *is_upper { "add greater values" } else { "add smaller values" };
            places.entry((what, mend)).or_default().push(cell);
        }
    }
    let mut keys = layout.varying();
    keys.retain(|key| !["method", crate::layout::TUNE].contains(key));
    let warning = |((what, mend), cells): ((String, &str), Vec<usize>)| {
        let place = match (layout.label(cells[0], &keys), cells.len()) {
            (label, _) if label.is_empty() => label,
            (label, 1) => format!(", at {label}"),
            (label, count) => format!(", in {count} cells such as {label}"),
        };
        format!("{what}{place}; {mend}")
    };
    places.into_iter().map(warning).collect()
}
