//! The Python that the binary carries, and the interpreter that runs it.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// Methods that need a Python library, each a function of `solvers.py`.
pub const READY_SOLVERS: [&str; 8] =
    ["cobyqa", "nelder-mead", "powell", "cma", "dfo-ls", "least-squares", "l-bfgs-b", "slsqp"];
pub(super) const READY_FILE: &str = "<gcsweep solvers>";
pub(super) const READY_SOURCE: &str = include_str!("../../python/gcsweep/solvers.py");

macro_rules! worker_source {
    ($name:literal) => {
        include_str!(concat!("../../python/gcsweep/_worker/", $name, ".py"))
    };
}

/// The worker's modules, each after those that it imports.
pub(super) const WORKER: [(&str, &str); 11] = [
    ("errors", worker_source!("errors")),
    ("channel", worker_source!("channel")),
    ("hints", worker_source!("hints")),
    ("arrays", worker_source!("arrays")),
    ("keywords", worker_source!("keywords")),
    ("shapes", worker_source!("shapes")),
    ("domain", worker_source!("domain")),
    ("problems", worker_source!("problems")),
    ("meter", worker_source!("meter")),
    ("sources", worker_source!("sources")),
    ("serve", worker_source!("serve")),
];

/// The worker's first code goes by a variable, which keeps it out of the list of processes. The
/// hash seed fixes the order of sets. Without the encoding, printing a Greek letter fails on Windows.
pub(super) const VARIABLES: [(&str, &str); 3] = [
    ("GCSWEEP_WORKER", worker_source!("boot")),
    ("PYTHONHASHSEED", "0"),
    ("PYTHONIOENCODING", "utf-8:backslashreplace"),
];

/// On Windows, `python3` is mostly a link to the Microsoft Store.
const USUAL_INTERPRETER: &str = if cfg!(windows) { "python" } else { "python3" };

/// A script of the wheel, in whose first line the installer names its own interpreter.
const INTERPRETER_NOTE: &str = "gcsweep-python";

/// Whether `gradient` and `radius` may matter to a method.
pub fn takes_differences(method: &str) -> bool {
    !["cobyqa", "nelder-mead", "powell", "cma", "dfo-ls"].contains(&method)
}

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
        None => {
            let of_wheel =
                std::env::current_exe().ok().and_then(|path| interpreter_of_wheel(&path));
            of_wheel.map_or(USUAL_INTERPRETER.into(), Into::into)
        }
    }
}

fn interpreter_of_wheel(program: &Path) -> Option<PathBuf> {
    // On macOS this is the path as it was called, which after pipx or uv is a link.
    let program = dunce::canonicalize(program).ok()?;
    let note = std::fs::read_to_string(program.with_file_name(INTERPRETER_NOTE)).ok();
    let named = note.as_deref().and_then(|note| note.lines().next()?.strip_prefix("#!"));
    // Where the path will not fit that line, some installers name a shell there.
    let named =
        named.filter(|path| path.contains("python")).map(|path| path.trim_matches('"').into());
    let beside = ["python3", "python.exe"].map(|name| program.with_file_name(name));
    // Outside a virtual environment, Windows has it above the folder of scripts.
    let scripts = program.parent().filter(|folder| folder.ends_with("Scripts"));
    let above = scripts.map(|folder| folder.with_file_name("python.exe"));
    named.into_iter().chain(beside).chain(above).find(|path| path.is_absolute() && path.is_file())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interpreter_is_found_in_the_layouts_of_windows_and_through_a_link() {
        let scratch = tempfile::tempdir().unwrap();
        let root = dunce::canonicalize(scratch.path()).unwrap();
        std::fs::create_dir(root.join("Scripts")).unwrap();
        let create = |name: &str, text: &str| {
            std::fs::write(root.join(name), text).unwrap();
            root.join(name)
        };
        let program = create("Scripts/gcsweep", "");
        assert_eq!(interpreter_of_wheel(&program), None);
        for name in ["python.exe", "Scripts/python.exe"] {
            let interpreter = create(name, "");
            assert_eq!(interpreter_of_wheel(&program), Some(interpreter));
        }
        let named = create("my python", "");
        create("Scripts/gcsweep-python", &format!("#!\"{}\"\r\n", named.display()));
        assert_eq!(interpreter_of_wheel(&program).as_ref(), Some(&named));
        #[cfg(unix)]
        {
            std::os::unix::fs::symlink(&program, root.join("link")).unwrap();
            assert_eq!(interpreter_of_wheel(&root.join("link")), Some(named));
        }
    }
}
