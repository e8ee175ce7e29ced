//! Which run of a sweep is meant, and sets of runs.

use fixedbitset::FixedBitSet;
use std::ops::Range;

/// One cell on one instance. Runs are ordered as the tables have them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RunIndex {
    pub cell: usize,
    /// The instance, counted from the layout's first one.
    pub instance: usize,
}

/// A set of a layout's runs, held as one bit for each.
#[derive(Clone, Debug, Default)]
pub struct RunSet {
    bits: FixedBitSet,
    instances: usize,
}

impl RunSet {
    pub(super) fn empty(cells: usize, instances: usize) -> Self {
        Self { bits: FixedBitSet::with_capacity(cells * instances), instances }
    }

    #[inline]
    fn bit(&self, run: RunIndex) -> usize {
        run.cell * self.instances + run.instance
    }

    fn bits_of(&self, cell: usize) -> Range<usize> {
        cell * self.instances..(cell + 1) * self.instances
    }

    #[inline]
    pub fn contains(&self, run: RunIndex) -> bool {
        self.bits[self.bit(run)]
    }

    #[inline]
    pub fn insert(&mut self, run: RunIndex) {
        self.bits.insert(self.bit(run));
    }

    #[inline]
    pub fn remove(&mut self, run: RunIndex) {
        self.bits.remove(self.bit(run));
    }

    pub fn insert_cell(&mut self, cell: usize) {
        self.bits.insert_range(self.bits_of(cell));
    }

    pub fn insert_all(&mut self, runs: &Self) {
        self.bits.union_with(&runs.bits);
    }

    /// In order.
    pub fn iter(&self) -> impl Iterator<Item = RunIndex> {
        let run = |bit| RunIndex { cell: bit / self.instances, instance: bit % self.instances };
        self.bits.ones().map(run)
    }

    pub fn len(&self) -> usize {
        self.bits.count_ones(..)
    }

    pub fn is_empty(&self) -> bool {
        self.bits.is_clear()
    }

    pub fn count_in(&self, cell: usize) -> usize {
        self.bits.count_ones(self.bits_of(cell))
    }
}
