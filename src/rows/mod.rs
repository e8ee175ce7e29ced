//! The rows of a sweep: what analysis works on. They are read a block at a time, so memory does not
//! follow their number.

pub mod findings;
mod packed;
pub mod signature;
pub mod spool;

use crate::layout::sharing::Sharing;
use crate::layout::{Layout, RunIndex, RunSet};
use crate::meter::outcome::{Outcome, Status};
use crate::meter::start::LeastCost;
use crate::meter::trace::TracePoint;
use crate::problem::times::TimesOfProblems;
use findings::Findings;
use rayon::prelude::*;
use spool::{HELD_BYTES, Name, Spool};
use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

/// This many instances of one cell are stored together. A place among them must fit in 16 bits.
const BLOCK: usize = 1 << 12;

pub struct Runs {
    pub layout: Layout,
    /// The runs from which the tuned cells were chosen.
    pub trials: Option<Box<Runs>>,
    pub findings: Findings,
    pub call_times: TimesOfProblems,
    /// The instances that its folder had when its user first added more.
    pub extended_from: Option<usize>,
    pub traces: BTreeMap<RunIndex, Box<[TracePoint]>>,
    /// False only if no row is provisional.
    pub may_be_provisional: bool,
    /// Where two have a row for one run, that of the later counts. There is at least one.
    shelves: Vec<Shelf>,
    filled: RunSet,
    sharing: Arc<Sharing>,
}

/// Some of the rows. Each thread that computes fills one of its own.
pub struct Shelf {
    spool: Spool,
    sharing: Arc<Sharing>,
}

impl Shelf {
    /// An empty one for the same runs.
    pub fn another(&self) -> Self {
        Self { spool: Spool::new(self.spool.limit), sharing: self.sharing.clone() }
    }

    /// Stores a run's row in every cell that shares the run.
    #[inline]
    pub fn insert(&mut self, layout: &Layout, run: RunIndex, outcome: &Outcome) {
        let place = (run.instance % BLOCK) as u16;
        for run in self.sharing.alike(layout, run) {
            self.spool.append(block_of(run), |bytes| packed::write(bytes, place, outcome));
        }
    }
}

fn block_of(run: RunIndex) -> Name {
    (run.cell, run.instance / BLOCK)
}

impl Runs {
    pub fn empty(layout: Layout) -> Self {
        let sharing = Arc::new(layout.sharing());
        Self {
            shelves: vec![Shelf { spool: Spool::new(HELD_BYTES), sharing: sharing.clone() }],
            filled: layout.no_runs(),
            sharing,
            traces: BTreeMap::new(),
            may_be_provisional: false,
            trials: None,
            findings: Findings::default(),
            call_times: TimesOfProblems::new(),
            extended_from: None,
            layout,
        }
    }

    /// Stores a run's row in every cell that shares the run, in place of any row that it had.
    pub fn insert(&mut self, run: RunIndex, outcome: &Outcome) {
        let run = self.sharing.original(&self.layout, run);
        let last = self.shelves.len() - 1;
        self.shelves[last].insert(&self.layout, run, outcome);
        self.sharing.alike(&self.layout, run).for_each(|run| self.filled.insert(run));
        self.may_be_provisional |= outcome.is_provisional;
        self.traces.extend(outcome.trace.clone().map(|trace| (run, trace)));
    }

    /// An empty shelf with that share of the memory, for rows that are not provisional and have no trace.
    pub fn shelf_for_one_of(&self, threads: usize) -> Shelf {
        Shelf { spool: Spool::new(HELD_BYTES / threads), sharing: self.sharing.clone() }
    }

    /// Takes in shelves that have a row for each of these `runs` that it lacks.
    pub fn take_in(&mut self, shelves: Vec<Shelf>, runs: &RunSet) {
        self.shelves.extend(shelves);
        self.filled.insert_all(runs);
        for (&copy, &cell) in &self.sharing.originals {
            let copies = self.layout.runs_scored_with(copy);
            let filled = copies.filter(|&run| runs.contains(RunIndex { cell, ..run }));
            filled.for_each(|run| self.filled.insert(run));
        }
    }

    /// Forgets every row.
    pub fn clear(&mut self) {
        *self = Self { trials: self.trials.take(), ..Self::empty(self.layout.clone()) };
    }

    pub fn has(&self, run: RunIndex) -> bool {
        self.filled.contains(run)
    }

    pub fn missing_in(&self, cell: usize) -> usize {
        self.layout.instances - self.filled.count_in(cell)
    }

    pub fn missing(&self) -> usize {
        (0..self.layout.cells.len()).map(|cell| self.missing_in(cell)).sum()
    }

    /// The first run that is identical to this one, which may be the run itself.
    pub fn original(&self, run: RunIndex) -> RunIndex {
        self.sharing.original(&self.layout, run)
    }

    /// The number of runs that have a row, counting once those that cells share.
    pub fn distinct(&self) -> usize {
        let copies =
            self.sharing.originals.keys().flat_map(|&copy| self.layout.runs_scored_with(copy));
        self.filled.len() - copies.filter(|&run| self.has(run)).count()
    }

    pub fn cursor(&self, cell: usize) -> Cursor<'_> {
        Cursor {
            runs: self,
            cell,
            block: usize::MAX,
            bytes: Vec::new(),
            places: Vec::new(),
            row: Outcome::new(Status::Error),
            has_row: false,
        }
    }

    /// Fetches one row. That reads a whole block, so use a [`Cursor`] for many.
    pub fn row(&self, run: RunIndex) -> Option<Outcome> {
        self.cursor(run.cell).at(run.instance).cloned()
    }

    /// Shows `visit` each row that the cell has.
    pub fn each(&self, cell: usize, mut visit: impl FnMut(&Outcome)) {
        self.position(cell, |row| {
            visit(row);
            false
        });
    }

    /// The first instance whose row passes `test`.
    pub fn position(&self, cell: usize, mut test: impl FnMut(&Outcome) -> bool) -> Option<usize> {
        let mut cursor = self.cursor(cell);
        (0..self.layout.instances).position(|instance| cursor.at(instance).is_some_and(&mut test))
    }

    /// Hands over every row once with its run, in order, `size` at a time. There is at least
    /// one batch, even if it is empty.
    pub fn in_batches<E>(
        &self,
        size: usize,
        mut receive: impl FnMut(&[(RunIndex, Outcome)]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut runs = self.filled.iter().filter(|&run| self.original(run) == run);
        let mut fill = |batch: &mut Vec<(RunIndex, Outcome)>| {
            let mut filled = 0;
            for run in runs.by_ref().take(size) {
                if filled == batch.len() {
                    batch.push((run, Outcome::new(Status::Error)));
                }
                batch[filled].0 = run;
                filled += 1;
            }
            batch.truncate(filled);
            let pieces = batch.par_chunk_by_mut(|a, b| block_of(a.0) == block_of(b.0));
            pieces.for_each(|piece| {
                let mut cursor = self.cursor(piece[0].0.cell);
                for (run, row) in piece {
                    cursor.bytes_of(run.instance).into_iter().for_each(|it| packed::read(it, row));
                }
            });
        };
        let mut batch = Vec::new();
        let mut next = Vec::new();
        fill(&mut batch);
        loop {
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| fill(&mut next));
                receive(&batch)
            })?;
            if next.is_empty() {
                return Ok(());
            }
            std::mem::swap(&mut batch, &mut next);
        }
    }

    /// The references that its rows were measured against, by problem cell and instance.
    pub fn least_costs(&self) -> HashMap<(usize, usize), LeastCost> {
        let mut least_costs = HashMap::new();
        for cell in 0..self.layout.cells.len() {
            let mut cursor = self.cursor(cell);
            for offset in 0..self.layout.instances {
                let place = (self.layout.cells[cell].problem, self.layout.first_instance + offset);
                least_costs.extend(
                    cursor.at(offset).and_then(LeastCost::of_row).map(|least| (place, least)),
                );
            }
        }
        least_costs
    }
}

/// The sums from which the expected running time (ERT) is computed.
#[derive(Default)]
pub struct Spending {
    runs: usize,
    converged: usize,
    pub evaluations: f64,
}

impl Spending {
    #[inline]
    pub fn add(&mut self, run: &Outcome) {
        self.runs += 1;
        self.converged += usize::from(run.converged());
        self.evaluations += if run.is_void() { 0.0 } else { run.evaluations() };
    }

    pub fn ert(&self) -> f64 {
        match self.converged {
            0 if self.runs == 0 => f64::NAN,
            0 => f64::INFINITY,
            converged => self.evaluations / converged as f64,
        }
    }
}

/// Reads one cell's rows. It is quick if instances are asked for in order.
pub struct Cursor<'a> {
    runs: &'a Runs,
    cell: usize,
    block: usize,
    bytes: Vec<u8>,
    /// Where each instance's row lies in `bytes`. The range is empty if it has no row.
    places: Vec<Range<usize>>,
    row: Outcome,
    has_row: bool,
}

impl Cursor<'_> {
    /// Moves to an instance's row, or gives `None` if the run is missing or there is no such one.
    #[inline]
    pub fn at(&mut self, instance: usize) -> Option<&Outcome> {
        self.has_row = self.bytes_of(instance).is_some();
        if self.has_row {
            packed::read(&self.bytes[self.places[instance % BLOCK].clone()], &mut self.row);
        }
        self.row()
    }

    /// What [`Cursor::at`] last gave.
    #[inline]
    pub fn row(&self) -> Option<&Outcome> {
        self.has_row.then_some(&self.row)
    }

    #[inline]
    fn bytes_of(&mut self, instance: usize) -> Option<&[u8]> {
        if instance >= self.runs.layout.instances {
            return None;
        } else if instance / BLOCK != self.block {
            self.load(instance);
        }
        Some(&self.bytes[self.places[instance % BLOCK].clone()]).filter(|bytes| !bytes.is_empty())
    }

    fn load(&mut self, instance: usize) {
        let runs = self.runs;
        let block = block_of(RunIndex { cell: self.cell, instance });
        self.bytes.clear();
        runs.shelves.iter().for_each(|shelf| shelf.spool.read(block, &mut self.bytes));
        self.block = instance / BLOCK;
        self.places.clear();
        self.places.resize(BLOCK.min(runs.layout.instances), 0..0);
        let mut start = 0;
        while let Some((place, length)) = packed::place_and_length(&self.bytes[start..]) {
            self.places[place] = start..start + length;
            start += length;
        }
    }
}
