//! Checks tables of format version 1, which have no checksum, against their parts.

use super::manifest::Manifest;
use super::parquet_read::{TableError, TableFault};
use super::{RUNS, checksum, parquet_write, parts};
use crate::error::Result;
use crate::rows::Runs;
use std::path::Path;

/// Whether `runs.parquet` is, byte for byte, what version 1 wrote for these rows. That needs no
/// decoding, in which a damaged page can make polars ask for any amount of memory and abort.
pub(super) fn is_table_of(folder: &Path, manifest: &Manifest, runs: &Runs) -> bool {
    let mut expected = checksum::Summer::default();
    parquet_write::encode_version_1(&mut expected, runs, &manifest.sweep).is_ok()
        && checksum::of_file(&folder.join(RUNS)).is_ok_and(|found| found == expected.finish())
}

/// Checks a decoded table against incomplete parts, and gives a warning or why it cannot be used.
pub(super) fn compare(folder: &Path, table: &Runs) -> Result<Result<Option<String>, TableError>> {
    let mut saved = Runs::empty(table.layout.clone());
    parts::scan(folder, &table.layout, |run, row| saved.insert(run, &row))?;
    let differs = |cell: usize| {
        let mut ours = table.cursor(cell);
        let mut theirs = saved.cursor(cell);
        (0..table.layout.instances)
            .any(|index| ours.at(index).zip(theirs.at(index)).is_some_and(|(a, b)| !a.same_row(b)))
    };
    let path = folder.join(RUNS);
    let unchecked = saved.missing();
    if table.missing() > 0 || (0..table.layout.cells.len()).any(differs) {
        return Ok(Err(TableError { path, fault: TableFault::DiffersFromParts }));
    }
    let warning = format!(
        "{unchecked} rows of {} could not be checked, as their parts are missing or damaged",
        path.display()
    );
    Ok(Ok(parts::exist(folder)?.then_some(warning)))
}
