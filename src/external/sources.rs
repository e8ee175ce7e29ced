//! The files of code that a program loads beside its script. An edit to one makes its rows stale.

use crate::console::Argument::Overwrite;
use crate::failure::{Failure, lock};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::env::consts::EXE_SUFFIX;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, SystemTime};
use xxhash_rust::xxh3::xxh3_64;

/// Some file systems keep times in steps of two seconds.
const COARSEST_FILE_TIME: Duration = Duration::from_secs(2);
/// What the system's own packages put here is no more watched than Python's installed ones.
const SYSTEM_FOLDERS: [&str; 10] = [
    "/bin",
    "/lib",
    "/usr/bin",
    "/usr/lib",
    "/usr/local/lib",
    "/usr/share",
    "/Applications",
    "/Library",
    "/System",
    "/opt/homebrew",
];
/// On Windows, these variables name the system's folders.
const SYSTEM_VARIABLES: [&str; 3] = ["SystemRoot", "ProgramFiles", "ProgramFiles(x86)"];
const CODE_EXTENSIONS: [&str; 16] = [
    "bash", "bat", "cmd", "exe", "jar", "jl", "js", "lua", "m", "mjs", "pl", "ps1", "py", "r",
    "rb", "sh",
];
/// How a compiled program begins on Linux and on macOS.
const PROGRAM_MARKS: [[u8; 4]; 3] = [*b"\x7fELF", *b"\xcf\xfa\xed\xfe", *b"\xca\xfe\xba\xbe"];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WatchedFile {
    /// From the sweep's folder if it is within that, so that a project can be moved.
    pub path: PathBuf,
    pub hash: u64,
}

/// One program's files, by the names of their modules.
pub type WatchedFiles = BTreeMap<String, WatchedFile>;

/// The files that one program has loaded so far.
pub(super) struct Sources {
    home: PathBuf,
    files: Mutex<WatchedFiles>,
    /// The files of `depends`, whose hashes are part of the code's fingerprint.
    data: Vec<WatchedFile>,
    /// How each file looked from outside when it was last read and found unchanged.
    looks: Mutex<BTreeMap<PathBuf, Look>>,
}

/// A file's size and the time of its last change. Reading a large file at every save would be slow.
#[derive(PartialEq)]
struct Look(u64, SystemTime);

impl Look {
    /// `None` for a file so new that another change could leave the same look.
    fn of(path: &Path) -> Option<Self> {
        let file = path.metadata().ok()?;
        let changed = file.modified().ok()?;
        // A copy can keep the time of modification, but not this one.
        #[cfg(unix)]
        let changed = {
            let seconds = std::os::unix::fs::MetadataExt::ctime(&file);
            changed.max(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.unsigned_abs()))
        };
        let age = changed.elapsed().unwrap_or_else(|ahead| ahead.duration());
        (age > COARSEST_FILE_TIME).then_some(Self(file.len(), changed))
    }
}

impl Sources {
    pub fn new(home: PathBuf, data: Vec<WatchedFile>) -> Self {
        Self { home, files: Mutex::default(), data, looks: Mutex::default() }
    }

    pub fn files(&self) -> WatchedFiles {
        lock(&self.files).clone()
    }

    /// It fails if an earlier worker loaded another version of it.
    pub fn add(&self, name: &str, path: &Path) -> Result<(), Failure> {
        let Some(hash) = self.hash(path).filter(|_| !is_systems(path)) else { return Ok(()) };
        let within = |path: &Path| with_slashes(path.strip_prefix(&self.home).unwrap_or(path));
        let name = within(Path::new(name)).to_string_lossy().into();
        let mut files = lock(&self.files);
        if files.entry(name).or_insert(WatchedFile { path: within(path), hash }).hash == hash {
            return Ok(());
        }
        Err(edited(path.display()))
    }

    /// The scripts of a command, however their paths are written. Its other files may be its output.
    pub fn add_scripts(&self, words: &[String]) -> Result<(), Failure> {
        let path_of = |word: &str| {
            let program = self.home.join(format!("{word}{EXE_SUFFIX}"));
            if program.is_file() { program } else { self.home.join(word) }
        };
        // A word may hold an option or code, as in --script=rig.m and run('rig.m').
        let pieces = words.iter().flat_map(|word| word.split(|c| " =;,()'\"".contains(c)));
        let named = words.iter().map(String::as_str).chain(pieces).map(path_of);
        let mut scripts: Vec<PathBuf> =
            named.filter(|path| is_own(path) && is_code(path)).collect();
        if scripts.is_empty() {
            scripts
                .extend(words.iter().take(2).map(|word| path_of(word)).find(|path| is_own(path)));
        }
        scripts.iter().try_for_each(|path| self.add(&path.to_string_lossy(), path))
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

    /// A file that is no longer as this program first saw it. A module that is gone does no harm
    /// until a worker imports it.
    pub fn changed_meanwhile(&self) -> Option<PathBuf> {
        let mut looks = lock(&self.looks);
        let mut has_changed = |file: &WatchedFile, may_be_gone: bool| {
            let look = Look::of(&self.home.join(&file.path));
            if look.is_some() && look.as_ref() == looks.get(&file.path) {
                return false;
            }
            let has_changed = self.hash(&file.path).map_or(!may_be_gone, |hash| hash != file.hash);
            looks.extend(look.filter(|_| !has_changed).map(|look| (file.path.clone(), look)));
            has_changed
        };
        let data = self.data.iter().find(|file| has_changed(file, false)).cloned();
        let file = data.or_else(|| self.files().into_values().find(|file| has_changed(file, true)));
        Some(file?.path)
    }

    fn hash(&self, path: &Path) -> Option<u64> {
        std::fs::read(self.home.join(path)).ok().map(|bytes| xxh3_64(&bytes))
    }
}

pub(super) fn edited(code: impl std::fmt::Display) -> Failure {
    Failure::Unusable(format!(
        "{code} has changed since the sweep began; run it again with {Overwrite}"
    ))
}

/// Paths are stored with slashes, so that a folder from Windows finds its code on a cluster.
fn with_slashes(path: &Path) -> PathBuf {
    if cfg!(windows) { path.to_string_lossy().replace('\\', "/").into() } else { path.into() }
}

fn is_systems(path: &Path) -> bool {
    if cfg!(windows) {
        let mut folders = SYSTEM_VARIABLES.into_iter().filter_map(std::env::var_os);
        return folders.any(|folder| path.starts_with(folder));
    }
    SYSTEM_FOLDERS.iter().any(|folder| path.starts_with(folder))
}

/// Links are followed, since an environment's interpreter is a link to the system's.
fn is_own(path: &Path) -> bool {
    dunce::canonicalize(path).is_ok_and(|path| path.is_file() && !is_systems(&path))
}

/// Code is told by its extension, or by how a script or a compiled program begins.
fn is_code(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let mut head = [0; 4];
    let read = |mut file| std::io::Read::read_exact(&mut file, &mut head);
    let is_read = std::fs::File::open(path).and_then(read).is_ok();
    CODE_EXTENSIONS.iter().any(|known| extension == *known)
        || (is_read && (head.starts_with(b"#!") || PROGRAM_MARKS.contains(&head)))
}
