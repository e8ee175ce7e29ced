//! Reading a folder's rows back.

use super::lowered::Undercuts;
use super::manifest::Manifest;
use super::parquet_read::{TableError, TableFault};
use super::{RUNS, TUNING, checksum, parquet_read, parts, provenance, races, tables_v1};
use crate::error::{Error, Result};
use crate::layout::StoredChoices;
use crate::layout::shard;
use crate::layout::shard::Shard;
use crate::rows::Runs;
use crate::tuning;
use std::path::Path;

/// The trials first, as they decide which runs the tuned cells have. `fill` is told which table
/// holds the rows that it is asked for.
pub(super) fn read_runs<E>(
    manifest: &Manifest,
    choices: &StoredChoices,
    mut fill: impl FnMut(&str, &mut Runs) -> Result<(), E>,
) -> Result<Runs, E> {
    let mut layout = manifest.layout.clone();
    let mut trials = layout.trials().map(Runs::empty);
    if let Some(trials) = &mut trials {
        fill(TUNING, trials)?;
    }
    layout.choices = tuning::choices(&layout, choices, trials.as_ref());
    let mut runs = Runs::empty(layout);
    runs.trials = trials.map(Box::new);
    fill(RUNS, &mut runs)?;
    runs.findings = manifest.findings.clone();
    runs.call_times = manifest.timings.calls.clone();
    runs.extended_from = manifest.extended_from;
    Ok(runs)
}

/// An error if the manifest has a checksum for this table, and the table does not match it.
pub fn check_table(folder: &Path, manifest: &Manifest, table: &str) -> Result<(), TableError> {
    let Some(expected) = manifest.tables.get(table) else { return Ok(()) };
    let path = folder.join(table);
    match checksum::of_file(&path) {
        Ok(found) if found == *expected => Ok(()),
        Ok(_) => Err(TableError { path, fault: TableFault::WrongChecksum }),
        Err(cause) => Err(TableError { path, fault: TableFault::Io(cause) }),
    }
}

/// All of a table's rows, or none.
pub(super) fn read_table(
    folder: &Path,
    manifest: &Manifest,
    table: &str,
    runs: &mut Runs,
) -> Result<(), TableError> {
    check_table(folder, manifest, table)?;
    // Checked again, since another process may have replaced it between two of its batches.
    let read = parquet_read::fill(&folder.join(table), runs)
        .and_then(|()| check_table(folder, manifest, table));
    read.inspect_err(|_| runs.clear())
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
        let has_parts = parts::exist(folder)?;
        let mend = if has_parts {
            "`gcsweep merge` writes it again"
        } else {
            "`gcsweep run` on the folder makes it again"
        };
        if has_parts && manifest.tables.is_empty() {
            let mut stored = Self::from_parts(folder, manifest.clone())?;
            if stored.runs.missing() == 0 {
                if !tables_v1::is_table_of(folder, &manifest, &stored.runs) {
                    stored.warnings.push(format!("{} does not match the parts, so it may be damaged; the parts are read instead, and {mend}", folder.join(RUNS).display()));
                }
                return Ok(stored);
            }
        }
        let mut read = read_runs(&manifest, &manifest.choices, |table, runs| {
            read_table(folder, &manifest, table, runs)
        });
        let mut warnings = Vec::new();
        if let (Ok(runs), true) = (&read, manifest.tables.is_empty()) {
            match tables_v1::compare(folder, runs)? {
                Ok(warning) => warnings.extend(warning),
                Err(cause) => read = Err(cause),
            }
        }
        let has_lists = !manifest.layout.candidates.is_empty();
        let is_read = |table: &str| table == RUNS || (table == TUNING && has_lists);
        let others = manifest.tables.keys().filter(|table| !is_read(table));
        let damaged = others.filter_map(|table| check_table(folder, &manifest, table).err());
        warnings.extend(damaged.map(|cause| format!("{cause}; it is not used here, and {mend}")));
        let cause = match read {
            Ok(runs) => return Ok(Self { manifest, runs, warnings }),
            Err(cause) => cause,
        };
        let mut stored = Self::from_parts(folder, manifest)?;
        if stored.runs.missing() > 0 {
            return Err(Error::Work(format!(
                "{cause}, and the folder's parts do not hold all its runs; run the sweep again"
            )));
        }
        stored.warnings.push(format!("{cause}; the parts are read instead, and {mend}"));
        stored.warnings.append(&mut warnings);
        Ok(stored)
    }

    pub fn from_parts(folder: &Path, mut manifest: Manifest) -> Result<Self> {
        let files = parts::read_by(folder, &manifest.layout, None)?;
        manifest.findings = provenance::gather(&manifest.layout, manifest.findings, files)
            .map_err(|stranger| stranger.refusal(folder))?;
        let mut saved = races::saved(folder, &manifest.layout, manifest.layout.races());
        let mut damaged = std::collections::BTreeSet::from_iter(saved.damaged);
        for key in manifest.layout.races().map(|race| manifest.layout.tuning_key(race)) {
            if let Some(choice) = manifest.choices.get(&key) {
                saved.choices.entry(key).or_insert_with(|| choice.clone());
            }
        }
        let runs = read_runs(&manifest, &saved.choices, |_, runs| {
            let layout = runs.layout.clone();
            // Where shards have overlapped, a later one may have failed at what an earlier one did.
            let mut sound = layout.no_runs();
            let mut undercuts = Undercuts::default();
            let scan = parts::scan(folder, &layout, |run, outcome| {
                // Such a run is missing until its instance has been scored again.
                if undercuts.see(&layout, run, &outcome) && manifest.format_version >= 4 {
                    return;
                }
                let has_erred = outcome.has_erred(&layout.stop);
                if !has_erred {
                    sound.insert(run);
                }
                if !has_erred || !sound.contains(run) {
                    runs.insert(run, &outcome);
                }
            })?;
            damaged.extend(scan.damaged);
            undercuts.take_scored(folder, &layout, |_, _| true, |run, row| runs.insert(run, &row))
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
        let layout = &self.runs.layout;
        let missing = self.runs.missing();
        if missing == 0 {
            return None;
        }
        let cells = (0..layout.cells.len()).filter(|&cell| self.runs.missing_in(cell) > 0);
        let mut text = format!(
            "the sweep is incomplete: {missing} of {} runs are missing, in {} of {} cells",
            layout.runs(),
            cells.count(),
            layout.cells.len()
        );
        if let Some(trials) = self.runs.trials.as_ref().filter(|trials| trials.missing() > 0) {
            text += &format!(
                ", and so are {} of {} tuning runs",
                trials.missing(),
                trials.layout.runs()
            );
        }
        let races = layout.races().filter(|race| !layout.choices.contains_key(race)).count();
        if races > 0 {
            text += &format!(", and {races} of {} tunings are unfinished", layout.races().count());
        }
        if let Some(count) = self.manifest.shards {
            let shards = shard::unfinished(layout, count, |run| !self.runs.has(run));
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
