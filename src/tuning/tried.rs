//! The candidates of a tuned cell with their costs, for its figures.

use super::history::{History, loss, trial_stop};
use super::lists;
use crate::layout::{Cell, Layout};
use crate::meter::outcome::Outcome;
use crate::rows::Runs;
use std::collections::BTreeMap;

pub struct Tried {
    pub cell: Cell,
    /// Its cost in the units of tuning's score; infinite if it never succeeded.
    pub cost: f64,
    /// Whether its values owe nothing to earlier results, so that they show how each key matters.
    pub is_blind: bool,
    pub is_chosen: bool,
}

/// The candidates of a list, each scored over the instances of all repeats.
pub fn of_list(layout: &Layout, cell: usize, trials: &Runs) -> Vec<Tried> {
    let tried = |candidate: usize| {
        let listed = layout.candidates[candidate].clone();
        Some(Tried {
            cost: lists::score(trials, candidate, 0..trials.layout.instances, layout.scoring)?,
            is_blind: true,
            is_chosen: layout.tunings_of(cell).any(|tuning| layout.chosen(tuning).id == listed.id),
            cell: listed,
        })
    };
    let candidates = layout.cells[cell].tuning.iter().flat_map(|tuning| tuning.candidates.clone());
    candidates.filter_map(tried).collect()
}

/// Candidates meet different instances, so each trial is taken against the best on its instance.
/// One that was cut short counts for what it spent. Empty until the race is finished.
pub fn of_race(layout: &Layout, cell: usize, history: History) -> Vec<Tried> {
    let Some(choice) = history.choice else { return Vec::new() };
    let stop = trial_stop(layout, cell);
    let loss_of = |row: &Outcome| {
        if row.is_cut_short { Some(libm::log(row.evaluations())) } else { loss(row, &stop, layout) }
    };
    let mut least = BTreeMap::<usize, f64>::new();
    for (run, row) in history.trials.iter().filter(|(_, row)| !row.is_cut_short) {
        let best = least.entry(run.instance).or_insert(f64::INFINITY);
        *best = best.min(loss_of(row).unwrap_or(f64::INFINITY));
    }

    let mut excesses = vec![Vec::new(); history.candidates.len()];
    let mut is_blind = vec![false; history.candidates.len()];
    for (run, row) in &history.trials {
        excesses[run.cell]
            .extend(loss_of(row).zip(least.get(&run.instance)).map(|(own, best)| own - best));
        is_blind[run.cell] |= run.instance == 0;
    }
    let mean = |place: usize| excesses[place].iter().sum::<f64>() / excesses[place].len() as f64;
    let chosen = history.candidates.iter().position(|candidate| candidate.id == choice.cell.id);
    let of_choice = chosen.map_or(f64::NAN, mean);
    let tried = |(place, cell): (usize, Cell)| Tried {
        cell,
        cost: choice.score.unwrap_or(f64::INFINITY) * libm::exp(mean(place) - of_choice),
        is_blind: is_blind[place],
        is_chosen: Some(place) == chosen,
    };
    history
        .candidates
        .into_iter()
        .enumerate()
        .map(tried)
        .filter(|tried| !tried.cost.is_nan())
        .collect()
}
