//! A result folder as a whole: making it ready for a sweep, and reading it back.

use super::manifest::{self, Found, Manifest};
use super::parts::{self, PartWriter};
use super::{atomic, conflict, parquet_read};
use crate::error::{Error, Result};
use crate::input::files::Files;
use crate::sweep::file::Source;
use crate::sweep::plan::Plan;
use crate::sweep::runs::Runs;
use crate::sweep::shard::{self, Shard};
use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use xxhash_rust::xxh3::xxh3_64;

pub const RUNS: &str = "runs.parquet";
pub const SUMMARY: &str = "summary.parquet";
pub const TRACES: &str = "traces.parquet";
/// The copy of the sweep file from which `verify` reads the claims.
pub const SWEEP_COPY: &str = "sweep.toml";
const INPUTS: &str = "inputs";

/// The folder's manifest, if `plan` may add to the folder. Changes nothing.
pub fn check(folder: &Path, plan: &Plan, warnings: &mut Vec<String>) -> Result<Option<Manifest>> {
    let refuse = |reason: String| {
        Error::Input(format!(
            "{} holds results that this sweep cannot reuse: {reason}. Use another --out to keep them, or --overwrite to delete them",
            folder.display()
        ))
    };
    let found = Manifest::find(folder)?;
    let (has_parts, has_table) = (!parts::list(folder)?.is_empty(), folder.join(RUNS).exists());
    match found {
        Found::Sound(old) => match conflict::between(&old.layout, &plan.layout) {
            Some(reason) if has_parts || has_table => Err(refuse(reason)),
            _ => Ok(Some(*old)),
        },
        _ if has_table && !has_parts => {
            Err(refuse(format!("it has a {RUNS} but no usable {}", manifest::FILE)))
        }
        Found::Damaged(cause) if has_parts => {
            warnings.push(format!("{cause}; it is written again"));
            Ok(None)
        }
        Found::Damaged(cause) => Err(refuse(cause)),
        Found::Nothing => Ok(None),
    }
}

/// Makes the folder that of `plan`. The caller holds the manifest's lock.
pub fn adopt(
    folder: &Path,
    plan: &Plan,
    shards: Option<usize>,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let old = check(folder, plan, warnings)?;
    if let Some(old) = old.as_ref().filter(|_| folder.join(RUNS).exists())
        && parts::list(folder)?.is_empty()
    {
        restore_parts(folder, old, warnings)?;
    }
    let mut manifest = Manifest::new(
        plan.layout.clone(),
        plan.source.text.clone(),
        copy_inputs(folder, &plan.source.files)?,
    );
    manifest.shards = shards;
    let has_rows = !parts::list(folder)?.is_empty();
    if let Some(old) = old.as_ref().filter(|_| has_rows) {
        manifest.complete = old.complete && old.layout == manifest.layout;
        manifest.timings = old.timings.clone();
    }
    copy_sweep_file(folder, &plan.source.text, old.as_ref().map(|old| &*old.source), warnings)?;
    manifest.write(folder)
}

/// A folder may have been copied without its parts; its table must not be lost to an extension.
fn restore_parts(folder: &Path, old: &Manifest, warnings: &mut Vec<String>) -> Result<()> {
    let mut runs = Runs::empty(old.layout.clone());
    if let Err(cause) = parquet_read::fill(&folder.join(RUNS), &mut runs) {
        warnings.push(format!("{cause}; its runs are computed again"));
    }
    let mut writer = PartWriter::new(folder, 0);
    for (run, outcome) in runs.rows.iter().enumerate() {
        outcome.iter().for_each(|outcome| writer.push(&runs.layout, run, outcome));
    }
    writer.save()
}

fn copy_inputs(folder: &Path, files: &Files) -> Result<BTreeMap<String, String>> {
    let copy = |(path, text): (&String, &std::sync::Arc<str>)| {
        let name = input_name(text);
        let target = folder.join(INPUTS).join(&name);
        if !fs::read(&target).is_ok_and(|bytes| bytes == text.as_bytes()) {
            atomic::write(&target, text.as_bytes())?;
        }
        Ok((path.clone(), name))
    };
    files.texts().iter().map(copy).collect()
}

fn input_name(text: &str) -> String {
    format!("{:016x}.txt", xxh3_64(text.as_bytes()))
}

/// Claims may have been edited in the copy, so it is only replaced by a changed sweep, and then kept.
fn copy_sweep_file(
    folder: &Path,
    text: &str,
    previous: Option<&str>,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let path = folder.join(SWEEP_COPY);
    let Ok(copy) = fs::read(&path) else { return atomic::write(&path, text) };
    if copy == text.as_bytes() || previous == Some(text) {
        return Ok(());
    }
    if previous.is_none_or(|previous| copy != previous.as_bytes()) {
        let backup = folder.join(format!("sweep-{:08x}.toml", xxh3_64(&copy) as u32));
        atomic::write(&backup, &copy)?;
        warnings.push(format!(
            "{} had edits of its own; they are kept in {}",
            path.display(),
            backup.display()
        ));
    }
    atomic::write(&path, text)
}

/// Deletes the results in a folder, and nothing that gcsweep did not write.
pub fn clear(folder: &Path) -> Result<()> {
    // A sound manifest stays, to tell the folder's copy of the sweep from one that was edited.
    let unsound =
        (!matches!(Manifest::find(folder), Ok(Found::Sound(_)))).then_some(manifest::FILE);
    let names = [RUNS, SUMMARY, TRACES].into_iter().chain(unsound);
    let files = parts::list(folder)?.into_iter().chain(names.map(|name| folder.join(name)));
    for path in files.filter(|path| path.exists()) {
        fs::remove_file(&path).map_err(|cause| Error::writing(&path, cause))?;
    }
    Ok(())
}

/// The sweep that a folder was made from, with its own copies of the files that it refers to.
pub fn source(folder: &Path, manifest: &Manifest) -> Source {
    let read = |(path, name): (&String, &String)| {
        let text = fs::read_to_string(folder.join(INPUTS).join(name)).ok()?;
        (input_name(&text) == *name).then(|| (path.clone(), text.into()))
    };
    Source {
        label: folder.join(SWEEP_COPY).display().to_string(),
        default_name: manifest.layout.name.clone(),
        text: manifest.source.clone(),
        files: Files::from_copies(manifest.inputs.iter().filter_map(read).collect()),
    }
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
        let mut runs = Runs::empty(manifest.layout.clone());
        match parquet_read::fill(&folder.join(RUNS), &mut runs) {
            Ok(()) => Ok(Self { manifest, runs, warnings: Vec::new() }),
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
        let mut runs = Runs::empty(manifest.layout.clone());
        let scan =
            parts::scan(folder, &manifest.layout, |run, outcome| runs.rows[run] = Some(outcome))?;
        let warning = |path: &std::path::PathBuf| {
            format!(
                "{} is damaged; running the sweep again computes its runs again",
                path.display()
            )
        };
        Ok(Self { manifest, runs, warnings: scan.damaged.iter().map(warning).collect() })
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
