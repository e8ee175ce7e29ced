//! The Python that the binary carries, and the interpreter that runs it.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// Methods that need SciPy or `cma`, each a function of `solvers.py`.
pub const READY_SOLVERS: [&str; 4] = ["cobyqa", "nelder-mead", "powell", "cma"];
pub(super) const READY_FILE: &str = "<gcsweep solvers>";
pub(super) const READY_SOURCE: &str = include_str!("../../python/gcsweep/solvers.py");

macro_rules! worker_source {
    ($name:literal) => {
        include_str!(concat!("../../python/gcsweep/_worker/", $name, ".py"))
    };
}

/// The worker's modules, each after those that it imports.
pub(super) const WORKER: [(&str, &str); 9] = [
    ("errors", worker_source!("errors")),
    ("channel", worker_source!("channel")),
    ("keywords", worker_source!("keywords")),
    ("shapes", worker_source!("shapes")),
    ("domain", worker_source!("domain")),
    ("problems", worker_source!("problems")),
    ("meter", worker_source!("meter")),
    ("sources", worker_source!("sources")),
    ("serve", worker_source!("serve")),
];

/// The worker's first code goes by a variable, which keeps it out of the list of processes. The
/// hash seed fixes the order of sets.
pub(super) const VARIABLES: [(&str, &str); 2] =
    [("GCSWEEP_WORKER", worker_source!("boot")), ("PYTHONHASHSEED", "0")];

/// A script of the wheel, in whose first line the installer names its own interpreter.
const INTERPRETER_NOTE: &str = "gcsweep-python";

pub(super) fn words() -> Vec<OsString> {
    let start =
        "import os; exec(compile(os.environ.pop('GCSWEEP_WORKER'), '<gcsweep boot>', 'exec'))";
    vec![interpreter(), "-u".into(), "-c".into(), start.into()]
}

fn interpreter() -> OsString {
    match std::env::var_os("GCSWEEP_PYTHON").filter(|chosen| !chosen.is_empty()) {
        // Workers start in the sweep's folder.
        Some(path) if Path::new(&path).components().count() > 1 => {
            std::path::absolute(&path).map_or(path, Into::into)
        }
        Some(name) => name,
        None => interpreter_of_wheel().map_or("python3".into(), Into::into),
    }
}

fn interpreter_of_wheel() -> Option<PathBuf> {
    let program = std::env::current_exe().ok()?;
    let note = std::fs::read_to_string(program.with_file_name(INTERPRETER_NOTE)).ok();
    let named = note.as_deref().and_then(|note| note.lines().next()?.strip_prefix("#!"));
    // Where the path will not fit that line, some installers name a shell there.
    let named = named.filter(|path| path.contains("python")).map(PathBuf::from);
    let beside = ["python3", "python.exe"].map(|name| program.with_file_name(name));
    named.into_iter().chain(beside).find(|path| path.is_absolute() && path.is_file())
}
