//! Problems and solvers in Python and other languages, as a [`Family`] and a [`Solver`]. Nothing
//! outside this module knows that they run in other processes.

mod command_line;
mod declared;
mod family;
mod group;
mod keys;
mod log;
mod pool;
mod problem;
mod process;
mod program;
mod protocol;
mod python;
mod solver;
mod sources;
mod worker;

#[cfg(windows)]
pub use group::bind_all_children;
pub use keys::Mention;
pub use python::{READY_SOLVERS, takes_differences};
pub use sources::WatchedFiles;

use crate::failure::{Failure, lock};
use crate::input::files::Files;
use crate::input::formats::Content;
use crate::input::text::read_bytes;
use crate::journal::Journal;
use crate::problem::Family;
use crate::settings::{Key, static_name};
use crate::solver::Solver;
use family::ProgramFamily;
use log::Log;
use program::{Launch, Program};
use protocol::About;
use solver::ProgramSolver;
use sources::{Sources, WatchedFile};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// Raise this when a change here alters the rows of users' code. A new reference search does not,
/// as stored rows keep their references.
const REVISION: u32 = 1;
const BAD_QUOTES: &str =
    "it is empty, or has a quote that is not closed; write it as in a terminal";
const KEY_NAMED_COMMAND: &str = "its key `command` has the name of the command itself; rename it";

/// The code that one sweep names.
#[derive(Clone, Default)]
pub struct Code {
    programs: Vec<Arc<Program>>,
    log: Arc<Log>,
    pub journal: Arc<Journal>,
    pub warnings: Vec<String>,
}

impl Code {
    /// What the code prints from now on goes to this result folder.
    pub fn log_to(&self, folder: &Path) {
        self.log.direct_to(folder);
    }

    /// Ends its idle workers. Returns the log, if it printed anything.
    pub fn rest(&self) -> Option<PathBuf> {
        self.programs.iter().for_each(|program| program.workers.clear());
        self.log.written()
    }

    /// The number of searches for a reference that are under way.
    pub fn reference_searches(&self) -> usize {
        self.programs.iter().map(|program| program.reference_searches.load(Relaxed)).sum()
    }

    /// From now on, an instance with its own `assumed_l_r` is an error. It fails if there has been one.
    pub fn use_default_l_r(&self) -> Result<(), Failure> {
        self.programs.iter().for_each(|program| program.l_r_is_used.store(true, Relaxed));
        self.programs.iter().try_for_each(|program| program.check_l_r())
    }

    /// The files that each program has loaded so far.
    pub fn watched(&self) -> BTreeMap<String, WatchedFiles> {
        let launches = self.programs.iter().map(|program| &program.launch);
        launches.map(|launch| (launch.name.into(), launch.sources.files())).collect()
    }

    /// A file among those `stored` for its programs that has been edited since.
    pub fn edited<'a>(&self, stored: &'a BTreeMap<String, WatchedFiles>) -> Option<&'a Path> {
        let mut launches = self.programs.iter().map(|program| &program.launch);
        launches.find_map(|launch| launch.sources.changed(stored.get(launch.name)?))
    }

    /// A file that has been edited since this command first read it.
    pub fn edited_meanwhile(&self) -> Option<PathBuf> {
        self.programs.iter().find_map(|program| program.launch.sources.changed_meanwhile())
    }

    /// What each program was asked during `work`, and what it answered.
    pub fn transcribe(&self, work: impl FnOnce()) -> serde_json::Value {
        self.programs.iter().for_each(|program| _ = program.transcript.set(Mutex::default()));
        work();
        let entry = |program: &Arc<Program>| {
            Some((program.launch.name, serde_json::json!(*lock(program.transcript.get()?))))
        };
        self.programs.iter().filter_map(entry).collect()
    }
}

/// Whether a family's or method's name is one of Python code: `file.py:name` or `module:name`.
pub fn names_python(name: &str) -> bool {
    name.contains(':')
}

pub struct Loader<'a> {
    pub files: &'a mut Files,
    /// Python files whose text stands in the sweep.
    pub inline: BTreeMap<String, String>,
    /// Other files whose change makes results stale.
    pub depends: Vec<String>,
    pub timeout: Option<Duration>,
    pub code: Code,
}

impl Loader<'_> {
    pub fn python_family(
        &mut self,
        name: &str,
        mentions: &[Mention],
    ) -> Result<Arc<dyn Family>, Failure> {
        let is_effort = |name| [family::REFERENCE_BUDGET, family::SCORING_CALLS].contains(&name);
        let mentions: Vec<Mention> = mentions
            .iter()
            .map(|each| Mention { is_gcsweeps: each.is_gcsweeps || is_effort(each.name), ..*each })
            .collect();
        let (program, code) = self.python(name, name, "problem", &mentions)?;
        Ok(Arc::new(ProgramFamily { name: program.launch.name, program, code }))
    }

    /// `name` may also be one of the [`READY_SOLVERS`].
    pub fn python_solver(
        &mut self,
        name: &str,
        mentions: &[Mention],
    ) -> Result<Arc<dyn Solver>, Failure> {
        let target = if names_python(name) {
            name.into()
        } else {
            format!("{}:{}", python::READY_FILE, name.replace('-', "_"))
        };
        let (program, code) = self.python(name, &target, "solver", mentions)?;
        Ok(Arc::new(ProgramSolver { program, code }))
    }

    /// The command is split into words as a shell would, but is never given to one.
    pub fn command_family(&mut self, command: &str) -> Result<Arc<dyn Family>, Failure> {
        let words =
            command_line::split(command, cfg!(windows)).ok_or(Failure::unusable(BAD_QUOTES))?;
        let folder = self.files.home();
        let scripts: Vec<&String> = words
            .iter()
            .filter(|word| Path::new(word).is_relative() && folder.join(word).is_file())
            .collect();
        let (files, data) = self.hash_files(scripts.into_iter().chain(&self.depends))?;
        let launch = self.launch(command, data);
        launch.sources.add_scripts(&words)?;
        let program = command_line::program(&words[0], &folder);
        let words = [program].into_iter().chain(words[1..].iter().map(Into::into)).collect();
        let launch = Launch { words, mend: "install it, or give its path in `command`", ..launch };
        let (program, code) = self.start(launch, files, |about| {
            if about.keys.contains_key("command") {
                return Err(Failure::unusable(KEY_NAMED_COMMAND));
            }
            keys::of(about, &[], false)
        })?;
        Ok(Arc::new(ProgramFamily { name: "command", program, code }))
    }

    fn python(
        &mut self,
        name: &str,
        target: &str,
        role: &str,
        mentions: &[Mention],
    ) -> Result<(Arc<Program>, u64), Failure> {
        let (place, object) = target.rsplit_once(':').unwrap_or_default();
        let source = match self.inline.get(place) {
            Some(text) => Some(text.clone()),
            None if place == python::READY_FILE => Some(python::READY_SOURCE.into()),
            None if place.ends_with(".py") => {
                match self.files.read(place).map_err(Failure::unusable)? {
                    Content::Text(text) => Some(text.to_string()),
                    Content::Binary(_) => {
                        return Err(Failure::Unusable(format!(
                            "{place} is a binary file, not Python"
                        )));
                    }
                }
            }
            None => None,
        };
        let is_ready = place == python::READY_FILE;
        let (depends, data) = self.hash_files(self.depends.iter().filter(|_| !is_ready))?;
        let launch = Launch {
            words: python::words(),
            variables: python::VARIABLES.into(),
            load: serde_json::json!({"role": role, "place": place, "object": object, "source": source, "worker": python::WORKER}),
            mend: "install Python 3 with NumPy, or set GCSWEEP_PYTHON to an interpreter",
            ..self.launch(name, data)
        };
        let (program, code) =
            self.start(launch, depends, |about| keys::of(about, mentions, !is_ready))?;
        self.code.warnings.extend(keys::likely_slips(&program.about, mentions, name));
        Ok((program, code))
    }

    fn launch(&self, name: &str, data: Vec<WatchedFile>) -> Launch {
        Launch {
            name: static_name(name),
            words: Vec::new(),
            variables: Vec::new(),
            load: serde_json::Value::Null,
            folder: self.files.home(),
            timeout: self.timeout,
            log: self.code.log.clone(),
            journal: self.code.journal.clone(),
            sources: Sources::new(self.files.home(), data),
            mend: "",
        }
    }

    /// Returns the program, and the fingerprint of its code.
    fn start(
        &mut self,
        launch: Launch,
        files: u64,
        keys_of: impl FnOnce(&About) -> Result<Vec<Key>, Failure>,
    ) -> Result<(Arc<Program>, u64), Failure> {
        let program = Program::load(launch, keys_of)?;
        self.code.programs.push(program.clone());
        let code =
            xxh3_64_with_seed(format!("{REVISION} {}", program.about.version).as_bytes(), files);
        Ok((program, code))
    }

    /// Hashes the files as they are on the disk, since that is where the code will read them.
    /// Returns one hash of them all, and those of them that are in `depends`.
    fn hash_files<'p>(
        &self,
        paths: impl IntoIterator<Item = &'p String>,
    ) -> Result<(u64, Vec<WatchedFile>), Failure> {
        let mut paths: Vec<&String> = paths.into_iter().collect();
        paths.sort();
        let mut of_all = 0;
        let mut data = Vec::new();
        for path in paths {
            let bytes = read_bytes(&self.files.home().join(path)).map_err(Failure::unusable)?;
            of_all = xxh3_64_with_seed(&bytes, of_all);
            if self.depends.contains(path) {
                data.push(WatchedFile { path: path.into(), hash: xxh3_64(&bytes) });
            }
        }
        Ok((of_all, data))
    }
}
