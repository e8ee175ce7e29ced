//! Tables of format version 1, which have no checksum, against their parts.

use super::manifest::Manifest;
use super::table::{Table, finished_runs};
use super::{RUNS, atomic, parquet_write, parts};
use crate::error::Result;
use crate::sweep::runs::Runs;
use std::path::Path;

/// Whether `runs.parquet` is, byte for byte, what version 1 wrote for these rows. That needs no
/// decoding, in which a damaged page can make polars ask for any amount of memory and abort.
pub(super) fn is_table_of(folder: &Path, manifest: &Manifest, runs: &Runs) -> bool {
    let (numbers, mut expected) = (finished_runs(runs), Vec::new());
    let table = Table::of_runs_in_version_1(runs, &numbers);
    parquet_write::encode(&mut expected, &table, 1, &manifest.sweep).is_ok()
        && atomic::read(&folder.join(RUNS)).is_ok_and(|found| found == expected)
}

/// For a table that was decoded since the parts lack some rows: a warning, or why it cannot be used.
pub(super) fn compare(folder: &Path, table: &Runs) -> Result<Result<Option<String>, String>> {
    // The last row saved for a run is the one that counts.
    let mut agrees = vec![None; table.rows.len()];
    parts::scan(folder, &table.layout, |run, saved| {
        agrees[run] = Some(table.rows[run].as_ref().is_some_and(|row| row.same_row(&saved)));
    })?;
    let (path, unchecked) =
        (folder.join(RUNS), agrees.iter().filter(|agrees| agrees.is_none()).count());
    if table.missing() > 0 || agrees.contains(&Some(false)) {
        return Ok(Err(format!(
            "cannot read {}: it is damaged, as its rows are not those that were saved",
            path.display()
        )));
    }
    let warning = format!(
        "{unchecked} rows of {} could not be checked, as their parts are missing or damaged",
        path.display()
    );
    Ok(Ok((!parts::list(folder)?.is_empty()).then_some(warning)))
}
