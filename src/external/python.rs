//! The Python that the binary carries, and the interpreter that runs it.

use std::ffi::OsString;
use std::path::Path;

/// Methods that need SciPy or `cma`, each a function of `solvers.py`.
pub const READY_SOLVERS: [&str; 4] = ["cobyqa", "nelder-mead", "powell", "cma"];
pub(super) const READY_FILE: &str = "<gcsweep solvers>";
pub(super) const READY_SOURCE: &str = include_str!("../../python/gcsweep/solvers.py");

/// The worker's code goes by a variable, which keeps it out of the list of processes. The hash seed
/// fixes the order of sets.
pub(super) const VARIABLES: [(&str, &str); 2] =
    [("GCSWEEP_WORKER", include_str!("../../python/gcsweep/_worker.py")), ("PYTHONHASHSEED", "0")];

pub(super) fn words() -> Vec<OsString> {
    let start =
        "import os; exec(compile(os.environ.pop('GCSWEEP_WORKER'), '<gcsweep worker>', 'exec'))";
    vec![interpreter(), "-u".into(), "-c".into(), start.into()]
}

fn interpreter() -> OsString {
    // A wheel puts the binary beside the interpreter that it is installed for.
    let beside = || {
        let program = std::env::current_exe().ok()?;
        ["python3", "python.exe"]
            .map(|name| program.with_file_name(name))
            .into_iter()
            .find(|path| path.is_file())
    };
    match std::env::var_os("GCSWEEP_PYTHON").filter(|chosen| !chosen.is_empty()) {
        // Workers start in the sweep's folder.
        Some(path) if Path::new(&path).components().count() > 1 => {
            std::path::absolute(&path).map_or(path, Into::into)
        }
        Some(name) => name,
        None => beside().map_or("python3".into(), Into::into),
    }
}
