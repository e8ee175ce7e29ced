//! Telling gcsweep's files from others of the same names, which it must never replace or delete.

use super::manifest::{self, Manifest, OnDisk};
use super::{SWEEP_COPY, TABLES, parts, timings};
use crate::atomic;
use crate::error::{Error, Result};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

const PARQUET_MAGIC: &[u8] = b"PAR1";
/// Either will do, so that damage to one is still damage.
const TABLE_MARKS: [&str; 2] = ["gcsweep.format_version", "gcsweep.sweep"];

pub fn refusal(path: &Path) -> Error {
    Error::Input(format!(
        "{} was not written by gcsweep, or has been changed since, and would be lost; move it, or use another folder",
        path.display()
    ))
}

pub fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

/// Refuses a folder in which a sweep with this text would replace somebody else's file. With no
/// text, the folder's `sweep.toml` is not going to be written.
pub fn check_folder(folder: &Path, sweep: Option<&str>) -> Result<()> {
    // Before the manifest, which another shard writes first.
    let copy = folder.join(SWEEP_COPY);
    let has_other_copy = exists(&copy) && sweep.is_some_and(|sweep| !is_text(&copy, sweep));
    let found = Manifest::find(folder)?;
    let has_parts = parts::exist(folder)?;
    let is_results = match &found {
        OnDisk::Sound(_) => true,
        OnDisk::Damaged(_) if is_damaged_manifest(folder, has_parts) => true,
        OnDisk::Damaged(_) => return Err(refusal(&folder.join(manifest::FILE))),
        OnDisk::Nothing => has_parts,
    };
    let is_users_copy = matches!(&found, OnDisk::Sound(manifest) if manifest.sweep_file_is_users);
    if has_other_copy && (is_users_copy || !is_results) {
        return Err(refusal(&copy));
    }
    if !is_results && exists(&folder.join(timings::FILE)) {
        return Err(refusal(&folder.join(timings::FILE)));
    }
    check_tables(folder, |table| match &found {
        // Format version 1 lists none.
        OnDisk::Sound(old) => {
            old.tables.contains_key(table) || (old.complete && old.tables.is_empty())
        }
        _ => is_results,
    })
}

/// Whether the file holds this text, in whatever encoding.
pub(super) fn is_text(path: &Path, text: &str) -> bool {
    crate::input::document::read_toml(path).is_ok_and(|found| found == text)
}

fn is_damaged_manifest(folder: &Path, has_parts: bool) -> bool {
    let bytes = atomic::read(&folder.join(manifest::FILE)).unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let has_our_fields =
        ["\"runs_computed\"", "\"l_r_is_default\""].iter().any(|field| text.contains(field));
    has_our_fields || (has_parts && serde_json::from_str::<serde_json::Value>(&text).is_err())
}

/// A file that is no Parquet file at all is one of ours, damaged, only if `was_written` says so.
pub fn check_tables(folder: &Path, was_written: impl Fn(&str) -> bool) -> Result<()> {
    for table in TABLES {
        let path = folder.join(table);
        let is_ours = match footer(&path) {
            Ok(footer) => TABLE_MARKS.iter().any(|mark| footer.contains(mark)),
            Err(_) => !exists(&path) || was_written(table),
        };
        if !is_ours {
            return Err(refusal(&path));
        }
    }
    Ok(())
}

/// A Parquet file ends with its metadata, their length and a magic word.
fn footer(path: &Path) -> io::Result<String> {
    let mut file = File::open(path)?;
    let mut end = [0; 8];
    file.seek(SeekFrom::End(-8))?;
    file.read_exact(&mut end)?;
    if &end[4..] != PARQUET_MAGIC {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let length = u32::from_le_bytes([end[0], end[1], end[2], end[3]]);
    let mut footer = Vec::new();
    file.seek(SeekFrom::End(-8 - i64::from(length)))?;
    file.read_to_end(&mut footer)?;
    Ok(String::from_utf8_lossy(&footer).into())
}
