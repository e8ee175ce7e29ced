//! The files of code that a program loads beside its script. An edit to one makes its rows stale.

use crate::console::Argument::Overwrite;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use xxhash_rust::xxh3::xxh3_64;

/// What the system's own packages put here is no more watched than Python's installed ones.
const SYSTEM_FOLDERS: [&str; 6] =
    ["/bin", "/lib", "/usr/bin", "/usr/lib", "/usr/local/lib", "/usr/share"];
const SCRIPT_EXTENSIONS: [&str; 12] =
    ["bash", "jar", "jl", "js", "lua", "m", "mjs", "pl", "py", "r", "rb", "sh"];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WatchedFile {
    /// From the sweep's folder if it is within that, so that a project can be moved.
    pub path: PathBuf,
    hash: u64,
}

/// One program's files, by the names of their modules.
pub type WatchedFiles = BTreeMap<String, WatchedFile>;

pub(super) struct Watch {
    home: PathBuf,
    files: Mutex<WatchedFiles>,
}

impl Watch {
    pub fn new(home: PathBuf) -> Self {
        Self { home, files: Mutex::default() }
    }

    pub fn files(&self) -> WatchedFiles {
        self.files.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// An error if an earlier worker loaded another version of it.
    pub fn add(&self, name: &str, path: &Path) -> Result<(), String> {
        let is_systems = SYSTEM_FOLDERS.iter().any(|folder| path.starts_with(folder));
        let Some(hash) = self.hash(path).filter(|_| !is_systems) else { return Ok(()) };
        let within = |path: &Path| path.strip_prefix(&self.home).unwrap_or(path).to_owned();
        let name = within(Path::new(name)).to_string_lossy().into();
        let mut files = self.files.lock().unwrap_or_else(PoisonError::into_inner);
        if files.entry(name).or_insert(WatchedFile { path: within(path), hash }).hash == hash {
            return Ok(());
        }
        Err(format!(
            "{} has changed since the sweep began; run it again with {Overwrite}",
            path.display()
        ))
    }

    /// The scripts of a command, however their paths are written. Its other files may be its output.
    pub fn add_scripts(&self, words: &[String]) -> Result<(), String> {
        let paths = words.iter().map(|word| word.rsplit('=').next().unwrap_or(word));
        let paths: Vec<PathBuf> = paths.map(|word| self.home.join(word)).collect();
        let is_script = |path: &&PathBuf| {
            let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
            path.is_file() && SCRIPT_EXTENSIONS.iter().any(|known| extension == *known)
        };
        let mut scripts: Vec<&PathBuf> = paths.iter().filter(is_script).collect();
        if scripts.is_empty() {
            let is_own = |path: &&PathBuf| {
                path.is_file() && !SYSTEM_FOLDERS.iter().any(|folder| path.starts_with(folder))
            };
            scripts.extend(paths.iter().take(2).find(is_own));
        }
        scripts.into_iter().try_for_each(|path| self.add(&path.to_string_lossy(), path))
    }

    /// One of the `stored` files that is no longer as it was. A module that has yet to be
    /// imported is looked for where it was last time.
    pub fn changed<'a>(&self, stored: &'a WatchedFiles) -> Option<&'a Path> {
        let loaded = self.files();
        let has_changed = |(name, file): &(&String, &WatchedFile)| {
            let now = loaded.get(*name).map(|file| file.hash).or_else(|| self.hash(&file.path));
            now.is_some_and(|hash| hash != file.hash)
        };
        stored.iter().find(has_changed).map(|(_, file)| &*file.path)
    }

    fn hash(&self, path: &Path) -> Option<u64> {
        std::fs::read(self.home.join(path)).ok().map(|bytes| xxh3_64(&bytes))
    }
}
