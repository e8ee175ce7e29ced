//! A result folder as a whole: making it ready for a sweep.

use super::held::{Held, Turn};
use super::manifest::{self, Manifest, OnDisk};
use super::parts::{self, PartWriter};
use super::provenance::{self, Provenance, Stranger};
use super::stored::{read_runs, read_table};
use super::{
    FORMAT_VERSION, RUNS, SWEEP_COPY, TABLES, conflict, journals, ownership, races, timings,
};
use crate::atomic;
use crate::console::Argument::{Out, Overwrite};
use crate::console::warn;
use crate::error::{Error, Result};
use crate::input::files::Files;
use crate::input::formats::Content;
use crate::layout::shard::Shard;
use crate::layout::{Cell, Layout};
use crate::meter::stop::Target;
use crate::plan::Plan;
use crate::read::Source;
use crate::rows::Runs;
use crate::rows::findings::Findings;
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::xxh3_64;

const INPUTS: &str = "inputs";

pub fn stale(folder: &Path, reason: &str) -> Error {
    Error::Input(format!(
        "{} holds results that this sweep cannot reuse: {reason}. Use another {Out} to keep them, or {Overwrite} to delete them",
        folder.display()
    ))
}

/// The manifest of the rows that `plan` will add to, if there are any. Changes nothing.
pub fn earlier(folder: &Path, plan: &Plan, overwrite: bool) -> Result<Option<Manifest>> {
    if overwrite || !(parts::exist(folder)? || folder.join(RUNS).exists()) {
        return Ok(None);
    }
    check(folder, plan, &mut Vec::new())
}

/// What the checks have found, by the folder's `manifest` if it has one, and by the stamps of the
/// files that the command reads. It refuses a file that other code has made.
pub fn findings(
    folder: &Path,
    plan: &Plan,
    manifest: Option<Manifest>,
    shard: Option<Shard>,
) -> Result<Findings> {
    // With no manifest, no other shard has vouched for any file.
    let shard = shard.filter(|_| manifest.is_some());
    let known = manifest.map(|manifest| manifest.findings).unwrap_or_default();
    let files = [parts::read_by(folder, &plan.layout, shard)?, journals::read_by(folder, shard)];
    let refuse = |Stranger { path, reason }| {
        stale(folder, &format!("{} is from another version, as {reason}", path.display()))
    };
    let findings = provenance::gather(&plan.layout, known, files.concat()).map_err(refuse)?;
    match plan.code.edited(&findings.files) {
        Some(file) => Err(stale(folder, &conflict::edited(file))),
        None => Ok(findings),
    }
}

/// The folder's manifest, if `plan` may add to the folder. Changes nothing.
fn check(folder: &Path, plan: &Plan, warnings: &mut Vec<String>) -> Result<Option<Manifest>> {
    let refuse = |reason: String| stale(folder, &reason);
    let found = Manifest::find(folder)?;
    let has_parts = parts::exist(folder)?;
    let has_table = folder.join(RUNS).exists();
    match found {
        OnDisk::Sound(old) => match conflict::between(&old.layout, &old.findings, plan) {
            Some(reason) if has_parts || has_table => Err(refuse(reason)),
            _ => Ok(Some(*old)),
        },
        _ if has_table && !has_parts => {
            Err(refuse(format!("it has a {RUNS} but no usable {}", manifest::FILE)))
        }
        OnDisk::Damaged(cause) if has_parts => {
            warnings.push(format!("{cause}; it is written again"));
            Ok(None)
        }
        OnDisk::Damaged(cause) => Err(refuse(cause)),
        OnDisk::Nothing => Ok(None),
    }
}

/// A shard's turn to [`adopt`] the folder, or `None` if that has nothing to do. Reading the manifest
/// of a large sweep is slow, so it does that before it waits, and again if the file was replaced.
pub fn turn_unless_ready<'a>(
    held: &'a Held,
    plan: &Plan,
    shards: usize,
) -> Result<Option<Turn<'a>>> {
    for _ in 0..3 {
        let seal = Manifest::seal(held.path);
        let is_ready = is_ready(held.path, plan, Some(shards));
        let turn = held.turn()?;
        if seal == Manifest::seal(held.path) {
            return Ok((!is_ready).then_some(turn));
        }
    }
    held.turn().map(Some)
}

fn is_ready(folder: &Path, plan: &Plan, shards: Option<usize>) -> bool {
    let Ok(OnDisk::Sound(old)) = Manifest::find(folder) else { return false };
    (old.format_version, old.shards, &old.source, &old.home)
        == (FORMAT_VERSION, shards, &plan.source.text, &home(plan))
        && old.layout == plan.layout
        && old.findings == plan.source.findings
        && source(folder, &old).files.contents() == plan.source.files.contents()
        && folder.join(SWEEP_COPY).exists()
        && (old.tables.is_empty() || parts::exist(folder) == Ok(true))
}

fn home(plan: &Plan) -> Option<String> {
    plan.layout.has_code().then(|| plan.source.files.home().to_string_lossy().into())
}

/// Makes the folder that of `plan`. Returns all that checks have found, now and earlier.
pub fn adopt(turn: &Turn, plan: &Plan, shards: Option<usize>) -> Result<Findings> {
    let folder = turn.path;
    let mut warnings = Vec::new();
    let old = check(folder, plan, &mut warnings)?;
    warn(warnings);
    if let Some(old) = old.as_ref().filter(|old| !old.tables_are_outdated)
        && folder.join(RUNS).exists()
        && !parts::exist(folder)?
    {
        restore_parts(folder, old)?;
    }
    let mut manifest = Manifest::new(
        plan.layout.clone(),
        plan.source.text.clone(),
        copy_inputs(folder, &plan.source.files)?,
    );
    manifest.shards = shards;
    manifest.home = home(plan);
    let has_rows = parts::exist(folder)?;
    if let Some(old) = old.as_ref().filter(|_| has_rows) {
        manifest.complete = old.complete && old.layout == manifest.layout;
        manifest.timings = old.timings.clone();
        manifest.tables = old.tables.clone();
        manifest.findings = old.findings.clone();
        manifest.choices = old.choices.clone();
        manifest.extended_from = old.extended_from.or(extended_from(old, &plan.layout));
        let removed = removed_cells(&old.layout, &plan.layout);
        manifest.tables_are_outdated = old.tables_are_outdated || !removed.is_empty();
        let ignored_bounds = old.format_version < 3 && plan.declares_domain();
        if plan.has_own_family && plan.layout.stop.target == Target::Cost && !ignored_bounds {
            let with_problem = |cell: &Cell| (cell.key, old.layout.problem_name(cell.problem));
            manifest.findings.former_cells.extend(removed.into_iter().map(with_problem));
        }
    } else if let Some(old) = old.as_ref().filter(|old| old.tables_are_outdated) {
        manifest.tables_are_outdated = true;
        manifest.tables = old.tables.clone();
    }
    manifest.findings.absorb(plan.source.findings.clone());
    let findings = manifest.findings.clone();

    let copy = folder.join(SWEEP_COPY);
    if !ownership::exists(&copy) {
        // In this order, as a copy with no manifest beside it is taken for the user's own file.
        manifest.write(turn)?;
        return atomic::write(&copy, &plan.source.text).map(|()| findings);
    }
    manifest.sweep_file_is_users = old.as_ref().map_or(!has_rows, |old| old.sweep_file_is_users);
    if !manifest.sweep_file_is_users && !ownership::is_text(&copy, &plan.source.text) {
        copy_sweep_file(folder, &plan.source.text, old.as_ref().map(|old| &*old.source))?;
    }
    manifest.write(turn).map(|()| findings)
}

/// The size at which the user could see verdicts, if they now ask for more instances than that.
fn extended_from(old: &Manifest, new: &Layout) -> Option<usize> {
    let is_planned = new.ladder.is_some_and(|ladder| {
        Some(ladder) == old.layout.ladder
            || (old.layout.ladder.is_none() && ladder.first == old.layout.instances)
    });
    let most = new.ladder.map_or(new.instances, |ladder| ladder.most);
    (old.complete && most > old.layout.instances && !is_planned).then_some(old.layout.instances)
}

/// Those of `old` whose rows are none of `new`.
fn removed_cells<'a>(old: &'a Layout, new: &Layout) -> Vec<&'a Cell> {
    let kept: HashSet<u64> = new.cells.iter().chain(&new.candidates).map(|cell| cell.key).collect();
    old.cells.iter().chain(&old.candidates).filter(|cell| !kept.contains(&cell.key)).collect()
}

/// A folder may have been copied without its parts; its table must not be lost to an extension.
fn restore_parts(folder: &Path, old: &Manifest) -> Result<()> {
    let made_by = Provenance::of(&old.layout, &old.findings);
    let restore = |table: &str, runs: &mut Runs| {
        if let Err(cause) = read_table(folder, old, table, runs) {
            warn([format!("{cause}; its runs are computed again")]);
        }
        let mut writer = PartWriter::new(folder, &runs.layout, None);
        runs.in_batches(1 << 15, |rows| {
            rows.iter().for_each(|(run, outcome)| writer.rows.push(&runs.layout, *run, outcome));
            writer.save(&runs.layout, &made_by)
        })
    };
    read_runs(old, &old.choices, restore)?;
    races::each(folder, old, &old.layout, |race, history| {
        let history = races::with_failed_trials(history, &old.layout, race);
        races::Encoded::of(history).write(folder, (&old.layout, race), &made_by)
    })
}

fn copy_inputs(folder: &Path, files: &Files) -> Result<BTreeMap<String, String>> {
    let copy = |(path, content): (&String, &Content)| {
        let name = input_name(content);
        let target = folder.join(INPUTS).join(&name);
        if !atomic::read(&target).is_ok_and(|bytes| bytes == content.bytes()) {
            atomic::write(&target, content.bytes())?;
        }
        Ok((path.clone(), name))
    };
    files.contents().iter().map(copy).collect()
}

fn input_name(content: &Content) -> String {
    let extension = if matches!(content, Content::Text(_)) { "txt" } else { "bin" };
    format!("{:016x}.{extension}", xxh3_64(content.bytes()))
}

/// Claims may have been edited in the copy, so it is only replaced by a changed sweep, and then kept.
fn copy_sweep_file(folder: &Path, text: &str, previous: Option<&str>) -> Result<()> {
    let path = folder.join(SWEEP_COPY);
    if previous == Some(text) {
        return Ok(());
    }
    if previous.is_none_or(|previous| !ownership::is_text(&path, previous)) {
        let backup = set_aside(&path)?;
        warn([format!(
            "{} had edits of its own; they are kept in {}",
            path.display(),
            backup.display()
        )]);
    }
    atomic::write(&path, text)
}

/// Gives the copy of the sweep a name of its own.
fn set_aside(path: &Path) -> Result<PathBuf> {
    let bytes = atomic::read(path).unwrap_or_default();
    let backup = path.with_file_name(format!("sweep-{:08x}.toml", xxh3_64(&bytes) as u32));
    std::fs::rename(path, &backup).map_err(|cause| Error::writing(&backup, cause))?;
    Ok(backup)
}

/// Deletes the results in a folder, and nothing that gcsweep did not write.
pub fn clear(held: &Held) -> Result<()> {
    let folder = held.path;
    // A sound manifest stays, to tell the folder's copy of the sweep from one that was edited.
    let is_sound = matches!(Manifest::find(folder), Ok(OnDisk::Sound(_)));
    if !is_sound && folder.join(SWEEP_COPY).exists() && parts::exist(folder)? {
        set_aside(&folder.join(SWEEP_COPY))?;
    }
    let names =
        TABLES.into_iter().chain([timings::FILE]).chain((!is_sound).then_some(manifest::FILE));
    let mut files = parts::list(folder)?
        .into_iter()
        .chain(parts::races(folder))
        .chain(journals::all(folder))
        .chain(names.map(|name| folder.join(name)));
    files.try_for_each(|path| atomic::remove(&path))
}

/// The sweep that a folder was made from, with its own copies of the files that it refers to.
pub fn source(folder: &Path, manifest: &Manifest) -> Source {
    let read = |(path, name): (&String, &String)| {
        let bytes = atomic::read(&folder.join(INPUTS).join(name)).ok()?;
        let content = if name.ends_with(".bin") {
            Content::Binary(bytes.into())
        } else {
            str::from_utf8(&bytes).ok()?.into()
        };
        (input_name(&content) == *name).then(|| (path.clone(), content))
    };
    Source {
        label: folder.join(SWEEP_COPY).display().to_string(),
        default_name: manifest.layout.name.clone(),
        text: manifest.source.clone(),
        files: Files::from_copies(manifest.inputs.iter().filter_map(read).collect())
            .with_home(manifest.home.clone().unwrap_or_default().into()),
        findings: manifest.findings.clone(),
    }
}
