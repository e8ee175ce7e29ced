//! Which files are those of a folder's report. Its page lists them, each with its checksum.

use super::files::{FIGURES, ONE_COLUMN, PROFILES};
use super::{PAGE, TITLE_END};
use crate::atomic;
use crate::error::Result;
use crate::report::format::file_name;
use crate::store::ownership;
use std::path::Path;
use xxhash_rust::xxh3::xxh3_64;

const CHECKSUM: &str = "\" data-checksum=\"";

fn checksum(bytes: &[u8]) -> String {
    format!("{:016x}", xxh3_64(bytes))
}

pub(super) fn link(text: &str, path: &str, bytes: &[u8]) -> String {
    format!("<a href=\"{FIGURES}/{path}{CHECKSUM}{}\">{text}</a>", checksum(bytes))
}

/// The text of the folder's report, which is empty if there is none. A user's own page is refused.
fn page(folder: &Path) -> Result<String> {
    let path = folder.join(PAGE);
    let text = String::from_utf8_lossy(&atomic::read(&path).unwrap_or_default()).into_owned();
    match ownership::exists(&path) && !text.contains(TITLE_END) {
        true => Err(ownership::refusal(&path)),
        false => Ok(text),
    }
}

/// Refuses a page that is not ours, and a figure of ours that the user has edited.
pub fn check_removal(folder: &Path) -> Result<()> {
    for (name, expected) in listed(&page(folder)?) {
        let path = folder.join(FIGURES).join(name);
        let found = atomic::read(&path).ok().map(|bytes| checksum(&bytes));
        if found.zip(expected).is_some_and(|(found, expected)| found != expected) {
            return Err(ownership::refusal(&path));
        }
    }
    Ok(())
}

/// Refuses to let `files` take the place of any that are not the last report's.
pub(super) fn check_room<'a>(
    folder: &Path,
    files: impl Iterator<Item = (&'a str, &'a [u8])>,
) -> Result<()> {
    let page = page(folder)?;
    let ours = listed(&page);
    for (name, bytes) in files.filter(|(name, _)| ours.iter().all(|(our, _)| our != name)) {
        let path = folder.join(FIGURES).join(name);
        if ownership::exists(&path) && !atomic::read(&path).is_ok_and(|found| found == bytes) {
            return Err(ownership::refusal(&path));
        }
    }
    Ok(())
}

/// Deletes a folder's report, and of its figures only those that the page lists.
pub fn remove(folder: &Path) -> Result<()> {
    check_removal(folder)?;
    let page = page(folder)?;
    if page.is_empty() {
        return Ok(());
    }
    let figures = folder.join(FIGURES);
    for (name, _) in listed(&page) {
        atomic::remove(&figures.join(name))?;
    }
    // These folders stay if they hold anything else.
    let _ = [figures.join(ONE_COLUMN), figures].map(std::fs::remove_dir);
    atomic::remove(&folder.join(PAGE))
}

/// The files that a page lists. Older releases give no checksums, and the first has only captions.
fn listed(page: &str) -> Vec<(&str, Option<&str>)> {
    let linked = page.split("<a href=\"figures/").skip(1).filter_map(|rest| {
        let (path, rest) = rest.split_at(rest.find('"')?);
        Some((path, rest.strip_prefix(CHECKSUM).and_then(|rest| rest.get(..16))))
    });
    let captions = page.split("<figcaption>figures/").skip(1);
    let captioned = captions.filter_map(|rest| Some((rest.split_once('<')?.0, None)));
    let profiles = (!page.is_empty()).then_some((PROFILES, None));
    linked.chain(captioned).filter(|(path, _)| is_figure(path)).chain(profiles).collect()
}

/// Whether a figure could have this path. An edited page must not lead out of the folder.
fn is_figure(path: &str) -> bool {
    let name =
        path.strip_prefix(ONE_COLUMN).and_then(|rest| rest.strip_prefix('/')).unwrap_or(path);
    let endings = [".slopes.tex", ".tex", ".svg", ".pdf", ".csv"];
    let stem = endings.iter().find_map(|ending| name.strip_suffix(ending));
    stem.is_some_and(|stem| stem.trim_end_matches('_') == file_name(stem).trim_end_matches('_'))
}
