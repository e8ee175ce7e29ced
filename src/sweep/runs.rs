//! The rows of a sweep in memory: what analysis works on.

use super::layout::Layout;
use crate::meter::outcome::Outcome;

pub struct Runs {
    pub layout: Layout,
    /// One for each run of the layout; `None` where it has not been run.
    pub rows: Vec<Option<Outcome>>,
}

impl Runs {
    pub fn empty(layout: Layout) -> Self {
        Self { rows: vec![None; layout.runs()], layout }
    }

    /// By instance.
    pub fn of_cell(&self, cell: usize) -> &[Option<Outcome>] {
        &self.rows[cell * self.layout.instances..][..self.layout.instances]
    }

    pub fn finished(&self, cell: usize) -> impl Iterator<Item = &Outcome> {
        self.of_cell(cell).iter().flatten()
    }

    pub fn missing(&self) -> usize {
        self.rows.iter().filter(|row| row.is_none()).count()
    }
}
