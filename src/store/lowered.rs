//! The rows of instances that were scored again, after a run had ended below their reference.
//!
//! The lower reference depends on all the runs of its instance. So these rows are saved beside the
//! first ones, under keys that name all those runs. They serve only a sweep that has just the same.

use super::parts;
use super::row::Row;
use crate::error::Result;
use crate::layout::{Layout, RunIndex};
use crate::meter::outcome::Outcome;
use crate::meter::start::LeastCost;
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

/// An instance on which a run has ended below the reference.
#[derive(Clone, Copy)]
pub struct Undercut {
    /// One such run.
    pub run: RunIndex,
    pub reference: LeastCost,
}

/// By problem cell and instance.
#[derive(Default)]
pub struct Undercuts(pub BTreeMap<(usize, usize), Undercut>);

impl Undercuts {
    /// Notes a row's instance, and returns true, if the row calls for a lower reference.
    #[inline]
    pub fn see(&mut self, layout: &Layout, run: RunIndex, row: &Outcome) -> bool {
        let is_searched = row.is_reference_settled.is_some() && layout.first_instance == 0;
        if !is_searched || row.is_reference_lowered || row.undercut().is_none() {
            return false;
        }
        let place = (layout.cells[run.cell].problem, run.instance);
        let undercut = LeastCost::of_row(row).map(|reference| Undercut { run, reference });
        undercut.map(|undercut| self.0.entry(place).or_insert(undercut)).is_some()
    }

    /// Takes out the instances that have been scored again, and hands their rows to `receive`.
    /// Each of an instance's runs must have a row that `is_usable`.
    pub fn take_scored(
        &mut self,
        folder: &Path,
        layout: &Layout,
        is_usable: impl Fn(RunIndex, &Outcome) -> bool,
        mut receive: impl FnMut(RunIndex, Outcome),
    ) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        let runs_of =
            |&(problem, instance): &(usize, usize)| layout.distinct_runs(problem, instance);
        let with_key = |run: RunIndex| ((layout.lowered_key(run), run.instance), run);
        let wanted: HashMap<_, _> = self.0.keys().flat_map(runs_of).map(with_key).collect();
        let mut rows = BTreeMap::new();
        let find = |Row { key, instance, outcome }: Row| {
            let Some(&run) = wanted.get(&(key, instance)) else { return };
            let is_no_worse = !outcome.has_erred(&layout.stop) || !rows.contains_key(&run);
            if is_no_worse && is_usable(run, &outcome) {
                rows.insert(run, outcome);
            }
        };
        parts::scan_for(folder, layout, None, |_, _| (), find)?;
        self.0.retain(|place, _| {
            let found = runs_of(place).into_iter().map(|run| rows.remove_entry(&run));
            let Some(found) = found.collect::<Option<Vec<_>>>() else { return true };
            found.into_iter().for_each(|(run, row)| receive(run, row));
            false
        });
        Ok(())
    }
}
