//! Rows on their way to the disk and to the tables. Each thread encodes its own, and writes the
//! parts that it fills, so that the one thread that collects has little to do for each.

use super::completion::{Completion, Tally};
use super::crew::{Tasks, Tray};
use super::drive::{Driver, Keeper};
use crate::atomic::Draft;
use crate::error::Result;
use crate::layout::RunIndex;
use crate::meter::outcome::{Outcome, Status};
use crate::plan::Plan;
use crate::rows::Shelf;
use crate::store::parts::{EncodedRows, PartWriter};
use crate::store::provenance::Provenance;
use std::mem::take;
use std::path::PathBuf;
use std::sync::Arc;

/// A thread waits while this many of its rare rows, or of its parts, have not been collected.
pub(super) const MOST_RARE_ROWS: usize = 1 << 10;
const MOST_PARTS: usize = 4;

/// Whether more is to be done for a row than to store it.
#[inline]
fn is_rare(row: &Outcome) -> bool {
    row.status == Status::Error
        || row.is_provisional
        || row.is_reference_lowered
        || row.trace.is_some()
        || row.undercut().is_some()
}

pub(super) struct RowTray {
    plan: Arc<Plan>,
    /// The folder and the stamp of the parts that it writes. Rows that rest on users' files go to the
    /// collector instead, which looks at those files first.
    own_parts: Option<Arc<(PathBuf, Provenance)>>,
    shelf: Option<Shelf>,
    rows: EncodedRows,
    load: RowLoad,
}

#[derive(Default)]
pub(super) struct RowLoad {
    tally: Tally,
    rare: Vec<(RunIndex, Outcome)>,
    parts: Vec<Result<Draft>>,
    rows: EncodedRows,
}

impl RowTray {
    pub fn add(&mut self, run: RunIndex, row: Outcome) {
        let layout = &self.plan.layout;
        self.load.tally.add(layout, run.cell, &row, true);
        self.rows.push(layout, run, &row);
        if self.rows.fill_a_part()
            && let Some((folder, made_by)) = self.own_parts.as_deref()
        {
            self.load.parts.push(self.rows.draft(folder, layout, made_by));
            self.rows.clear();
        }
        if is_rare(&row) {
            self.load.rare.push((run, row));
        } else if let Some(shelf) = &mut self.shelf {
            shelf.insert(layout, run, &row);
        }
    }
}

impl Tray for RowTray {
    type Load = RowLoad;

    fn is_full(&self) -> bool {
        self.load.rare.len() >= MOST_RARE_ROWS || self.load.parts.len() >= MOST_PARTS
    }

    fn unload(&mut self, is_due: bool) -> RowLoad {
        if is_due || self.own_parts.is_none() {
            self.load.rows.append(&mut self.rows);
        }
        take(&mut self.load)
    }
}

struct RowKeeper<'a, K> {
    plan: &'a Arc<Plan>,
    own_parts: Option<Arc<(PathBuf, Provenance)>>,
    writer: PartWriter,
    /// Each tray gets a copy.
    empty_shelf: Option<Shelf>,
    keep: K,
}

impl<K: FnMut(RunIndex, Outcome)> Keeper<RowTray> for RowKeeper<'_, K> {
    fn new_tray(&self) -> RowTray {
        RowTray {
            plan: self.plan.clone(),
            own_parts: self.own_parts.clone(),
            shelf: self.empty_shelf.as_ref().map(Shelf::another),
            rows: EncodedRows::default(),
            load: RowLoad::default(),
        }
    }

    fn receive(&mut self, mut load: RowLoad, completion: &mut Completion) -> Result<()> {
        completion.add(load.tally);
        self.writer.rows.append(&mut load.rows);
        // What many threads have left over would otherwise add up to one huge part.
        if let Some((_, made_by)) = self.own_parts.as_deref().filter(|_| self.is_full()) {
            self.writer.save(&self.plan.layout, made_by)?;
        }
        load.rare.into_iter().for_each(|(run, row)| (self.keep)(run, row));
        load.parts.into_iter().try_for_each(|part| self.writer.add(part?))
    }

    fn is_full(&self) -> bool {
        self.writer.rows.fill_a_part()
    }

    fn save(&mut self, made_by: &Provenance) -> Result<()> {
        self.writer.save(&self.plan.layout, made_by)
    }
}

impl Driver<'_> {
    /// Drives tasks that make the plan's rows. Rare rows go to `keep`, and the others to shelves
    /// like `empty_shelf`, which are returned.
    pub fn drive_rows(
        &mut self,
        plan: &Arc<Plan>,
        completion: Completion,
        tasks: impl Tasks<Tray = RowTray>,
        empty_shelf: Option<Shelf>,
        keep: impl FnMut(RunIndex, Outcome),
    ) -> Result<Vec<Shelf>> {
        let (folder, layout) = (self.folder.path, &plan.layout);
        let made_by = Provenance::of(layout, &plan.source.findings);
        let keeper = RowKeeper {
            plan,
            own_parts: (!layout.has_code()).then(|| Arc::new((folder.into(), made_by))),
            writer: PartWriter::new(folder, layout, self.options.sole_owner(layout)),
            empty_shelf,
            keep,
        };
        let crew = self.drive(completion, tasks, keeper)?;
        Ok(crew.collect(|tray| tray.shelf.take()).flatten().collect())
    }
}
