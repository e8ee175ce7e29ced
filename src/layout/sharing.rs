//! Runs that several cells have in common, as where tuning has chosen values that the sweep also
//! lists. Such a run is computed and stored once, as that of the first of those cells.

use super::tuning::TuningIndex;
use super::{Cell, Layout, RunIndex};
use std::collections::{BTreeMap, HashMap, HashSet};
use xxhash_rust::xxh3::xxh3_64;

/// Finds the first run that has a given instance, and a given hash of the cell that is run.
pub struct RunFinder<'a> {
    layout: &'a Layout,
    /// For each repeat of tuning, this maps a hash to the first cell that has it.
    first_cells: Vec<HashMap<u64, usize>>,
}

impl<'a> RunFinder<'a> {
    pub fn new(layout: &'a Layout, hash: fn(&Cell) -> u64) -> Self {
        let of_repeat = |repeat: usize| {
            let cells = (0..layout.cells.len()).rev();
            cells.map(|cell| (hash(layout.chosen(TuningIndex { cell, repeat })), cell)).collect()
        };
        Self { layout, first_cells: (0..layout.tuning_repeats).map(of_repeat).collect() }
    }

    /// Looks up a run by its cell's hash, and its `index` as the `instance` column shows it.
    #[inline]
    pub fn find(&self, hash: u64, index: usize) -> Option<RunIndex> {
        let run = self.layout.run_of(0, index)?;
        let cell = *self.first_cells[self.layout.tuning_of(run).repeat].get(&hash)?;
        Some(RunIndex { cell, ..run })
    }
}

/// Splits a `run_id` into the hash of its cell and the index of its instance.
pub fn split_run_id(run_id: &str) -> Option<(u64, usize)> {
    let (id, index) = run_id.split_once('-')?;
    Some((u64::from_str_radix(id, 16).ok()?, index.parse().ok()?))
}

/// Which cells have the same runs as others. In most sweeps none does.
pub struct Sharing {
    /// For each cell and repeat that copies another cell's runs, this gives that other cell.
    pub originals: BTreeMap<TuningIndex, usize>,
    /// For each cell and repeat whose runs are copied, this gives the cells that copy them.
    pub copies: BTreeMap<TuningIndex, Vec<usize>>,
}

impl Sharing {
    #[inline]
    pub fn original(&self, layout: &Layout, run: RunIndex) -> RunIndex {
        self.originals.get(&layout.tuning_of(run)).map_or(run, |&cell| RunIndex { cell, ..run })
    }

    /// The run in every cell that has it.
    #[inline]
    pub fn alike(&self, layout: &Layout, run: RunIndex) -> impl Iterator<Item = RunIndex> {
        let run = self.original(layout, run);
        let copies = self.copies.get(&layout.tuning_of(run)).into_iter().flatten();
        std::iter::once(run).chain(copies.map(move |&cell| RunIndex { cell, ..run }))
    }
}

impl Layout {
    pub fn sharing(&self) -> Sharing {
        let mut sharing = Sharing { originals: BTreeMap::new(), copies: BTreeMap::new() };
        for (repeat, first_cells) in
            RunFinder::new(self, |cell| cell.id).first_cells.iter().enumerate()
        {
            for cell in 0..self.cells.len() {
                let original = first_cells[&self.chosen(TuningIndex { cell, repeat }).id];
                if original != cell {
                    sharing.originals.insert(TuningIndex { cell, repeat }, original);
                    sharing
                        .copies
                        .entry(TuningIndex { cell: original, repeat })
                        .or_default()
                        .push(cell);
                }
            }
        }
        sharing
    }

    /// The runs on one instance of a problem cell, without those that copy another.
    pub fn distinct_runs(&self, problem: usize, instance: usize) -> Vec<RunIndex> {
        let mut seen = HashSet::new();
        let runs = self.cells_of(problem).map(|cell| RunIndex { cell, instance });
        runs.filter(|&run| seen.insert(self.concrete(run).id)).collect()
    }

    /// The key of a row whose reference was lowered. That depends on all the runs of its instance.
    pub fn lowered_key(&self, run: RunIndex) -> u64 {
        let all = self.distinct_runs(self.cells[run.cell].problem, run.instance);
        let mut keys: Vec<u64> = all.into_iter().map(|run| self.concrete(run).key).collect();
        keys.sort_unstable();
        xxh3_64(format!("{}|{keys:?}", self.concrete(run).key).as_bytes())
    }

    /// A function from a `run_id` to its run.
    pub fn run_finder(&self) -> impl Fn(&str) -> Option<RunIndex> {
        let finder = RunFinder::new(self, |cell| cell.id);
        move |run_id| split_run_id(run_id).and_then(|(id, index)| finder.find(id, index))
    }
}
