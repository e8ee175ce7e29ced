//! Reading a folder's rows back.

use super::manifest::Manifest;
use super::{RUNS, TUNING, parquet_read, parts};
use crate::error::{Error, Result};
use crate::sweep::layout::Layout;
use crate::sweep::runs::Runs;
use crate::sweep::shard::{self, Shard};
use std::path::Path;

/// The trials first, as they decide which runs the tuned cells have. `fill` is told which table
/// holds the rows that it is asked for.
pub(super) fn read_runs<E>(
    layout: &Layout,
    mut fill: impl FnMut(&str, &mut Runs) -> Result<(), E>,
) -> Result<Runs, E> {
    let mut runs = Runs::empty(layout.clone());
    if let Some(mut trials) = layout.trials().map(Runs::empty) {
        fill(TUNING, &mut trials)?;
        trials.share_rows();
        runs.layout.choose(&trials);
        runs.trials = Some(Box::new(trials));
    }
    fill(RUNS, &mut runs)?;
    runs.share_rows();
    Ok(runs)
}

/// A folder's rows, finished or not.
pub struct Stored {
    pub manifest: Manifest,
    pub runs: Runs,
    pub warnings: Vec<String>,
}

impl Stored {
    /// From the table if the sweep is complete, else from the parts.
    pub fn open(folder: &Path) -> Result<Self> {
        let manifest = Manifest::read(folder)?;
        if !manifest.complete {
            return Self::from_parts(folder, manifest);
        }
        match read_runs(&manifest.layout, |table, runs| {
            parquet_read::fill(&folder.join(table), runs)
        }) {
            Ok(runs) => Ok(Self { manifest, runs, warnings: Vec::new() }),
            Err(cause) if parts::list(folder)?.is_empty() => {
                Err(Error::Work(format!("{cause}; run the sweep again")))
            }
            Err(cause) => {
                let mut stored = Self::from_parts(folder, manifest)?;
                stored.warnings.push(format!(
                    "{cause}; the parts are read instead, and `gcsweep merge` writes it again"
                ));
                Ok(stored)
            }
        }
    }

    pub fn from_parts(folder: &Path, manifest: Manifest) -> Result<Self> {
        let mut damaged = Vec::new();
        let runs = read_runs(&manifest.layout, |_, Runs { layout, rows, .. }| {
            parts::scan(folder, layout, |run, outcome| rows[run] = Some(outcome))
                .map(|scan| damaged = scan.damaged)
        })?;
        let warning = |path: &std::path::PathBuf| {
            format!(
                "{} is damaged; running the sweep again computes its runs again",
                path.display()
            )
        };
        Ok(Self { manifest, runs, warnings: damaged.iter().map(warning).collect() })
    }

    /// What is missing, in a sentence; `None` if nothing is.
    pub fn shortfall(&self) -> Option<String> {
        let (layout, missing) = (&self.runs.layout, self.runs.missing());
        if missing == 0 {
            return None;
        }
        let cells = (0..layout.cells.len())
            .filter(|&cell| self.runs.finished(cell).count() < layout.instances);
        let mut text = format!(
            "the sweep is incomplete: {missing} of {} runs are missing, in {} of {} cells",
            layout.runs(),
            cells.count(),
            layout.cells.len()
        );
        if let Some(trials) = self.runs.trials.as_ref().filter(|trials| trials.missing() > 0) {
            text +=
                &format!(", and so are {} of {} tuning runs", trials.missing(), trials.rows.len());
        }
        if let Some(count) = self.manifest.shards {
            let shards = shard::unfinished(layout, count, |run| self.runs.rows[run].is_none());
            let names: Vec<String> =
                shards.into_iter().map(|index| Shard { index, count }.to_string()).collect();
            text += &format!(
                "; missing shard{} {}",
                if names.len() == 1 { "" } else { "s" },
                names.join(", ")
            );
        }
        Some(text)
    }
}
