//! Standard output for results; standard error for progress, notes and warnings.
//!
//! For the Python package, which sets `GCSWEEP_MESSAGES=json`, each line of the standard error is
//! an object with a `kind` and a `text`, so that no program depends on our wording.

use crate::error::{Error, Result};
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use std::fmt;
use std::io::{self, Write};
use std::path::Path;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// Users' text with the characters that could drive a terminal made visible.
pub fn printable(text: &str) -> String {
    let visible =
        |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    text.chars().map(visible).collect()
}

/// Writes a result. A reader that has stopped listening, as `head` does, is no error.
pub fn output(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut stdout = io::BufWriter::new(io::stdout().lock());
    match write(&mut stdout).and_then(|()| stdout.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Work(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

pub fn print(text: &str) -> Result<()> {
    output(|out| out.write_all(text.as_bytes()))
}

static IS_FOR_PYTHON: LazyLock<bool> =
    LazyLock::new(|| std::env::var_os("GCSWEEP_MESSAGES").is_some_and(|format| format == "json"));

pub fn is_for_python() -> bool {
    *IS_FOR_PYTHON
}

/// Writes one line to the standard error: `prefix` and `text` for a person, or JSON for Python.
fn say(kind: &str, prefix: &str, text: &str) {
    let line = if is_for_python() {
        serde_json::json!({"kind": kind, "text": printable(text)}).to_string()
    } else {
        format!("{prefix}{}", printable(text))
    };
    let _ = writeln!(io::stderr(), "{line}");
}

pub fn note(text: &str) {
    say("note", "", text);
}

pub fn warn<S: AsRef<str>>(warnings: impl IntoIterator<Item = S>) {
    for warning in warnings {
        say("warning", "warning: ", warning.as_ref());
    }
}

pub fn fail(error: &Error) {
    let (kind, prefix) = match error {
        Error::Input(_) => ("input", "error: "),
        Error::NoClaims(_) => ("no-claims", "error: "),
        Error::Work(_) => ("work", "error: "),
        Error::Interrupted(_) => ("interrupted", ""),
    };
    say(kind, prefix, &error.to_string());
}

/// Tells the user, or the Python package, where the tables of a finished sweep are.
pub fn announce_folder(folder: &Path) {
    let out = folder.display();
    if is_for_python() {
        let line = serde_json::json!({"kind": "folder", "text": out.to_string()});
        let _ = writeln!(io::stderr(), "{line}");
    } else {
        note(&format!("tables are in {out}; next: gcsweep verify {out}, gcsweep report {out}"));
    }
}

/// What a message asks the user to type. It is shown as a flag, or as Python's argument.
#[derive(Clone, Copy)]
pub enum Argument {
    Check,
    Out,
    Overwrite,
    Pilot,
    ReuseCalls,
    Threads,
    Where,
}

impl fmt::Display for Argument {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (in_shell, in_python) = match self {
            Self::Check => ("`gcsweep check`", "gcsweep.check"),
            Self::Out => ("--out", "`out`"),
            Self::Overwrite => ("--overwrite", "overwrite=True"),
            Self::Pilot => ("--pilot", "pilot=True"),
            Self::ReuseCalls => ("--reuse-calls", "`reuse_calls`"),
            Self::Threads => ("--threads", "`threads`"),
            Self::Where => ("--where", "the selection"),
        };
        f.write_str(if is_for_python() { in_python } else { in_shell })
    }
}

/// Estimates the time left from the `share` that is done, or gives `None` while that is 0.
pub fn time_left(began: Instant, share: f64) -> Option<HumanDuration> {
    let seconds = began.elapsed().as_secs_f64() * (1.0 - share).max(0.0) / share;
    Duration::try_from_secs_f64(seconds).ok().map(HumanDuration)
}

/// Progress, shown as a bar on a terminal and as an occasional line in a log.
pub struct Progress {
    bar: Option<ProgressBar>,
    last_line: Instant,
    line_gap: Duration,
}

const BAR_STEPS: f64 = 1e6;

impl Progress {
    pub fn new(quiet: bool) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg}")
            .expect("the template is valid");
        let bar = (!quiet).then(|| ProgressBar::new(BAR_STEPS as u64).with_style(style));
        // The Python package draws each line over the last, so it can take them far more often.
        let line_gap = Duration::from_millis(if is_for_python() { 250 } else { 30_000 });
        Self { bar, last_line: Instant::now(), line_gap }
    }

    pub fn show(&mut self, share: f64, message: String) {
        let Some(bar) = &self.bar else { return };
        if bar.is_hidden() && self.last_line.elapsed() >= self.line_gap {
            say("progress", "", &message);
            self.last_line = Instant::now();
        }
        bar.set_position((share * BAR_STEPS) as u64);
        bar.set_message(message);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
