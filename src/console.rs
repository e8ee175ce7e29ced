//! Standard output for results; standard error for progress, notes and warnings.

use crate::error::{Error, Result};
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use std::io::{self, Write};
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

pub fn note(text: &str) {
    let _ = writeln!(io::stderr(), "{}", printable(text));
}

pub fn warn<S: AsRef<str>>(warnings: impl IntoIterator<Item = S>) {
    warnings.into_iter().for_each(|warning| note(&format!("warning: {}", warning.as_ref())));
}

/// A bar on a terminal, and a line now and then in a log. It advances by expected cost, so that
/// the time left holds when cells differ in size.
pub struct Progress {
    bar: Option<ProgressBar>,
    runs: usize,
    last_line: Instant,
    line_gap: Duration,
}

const BAR_STEPS: f64 = 1e6;

impl Progress {
    pub fn new(runs: usize, quiet: bool) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg}")
            .expect("the template is valid");
        let bar =
            (!quiet && runs > 0).then(|| ProgressBar::new(BAR_STEPS as u64).with_style(style));
        // The Python package asks for frequent lines, and draws them over each other.
        let line_gap =
            Duration::from_millis(if std::env::var_os("GCSWEEP_PROGRESS_LINES").is_some() {
                250
            } else {
                30_000
            });
        Self { bar, runs, last_line: Instant::now(), line_gap }
    }

    pub fn update(&mut self, finished: usize, share: f64) {
        let Some(bar) = &self.bar else { return };
        let left = Duration::try_from_secs_f64(
            bar.elapsed().as_secs_f64() * (1.0 - share).max(0.0) / share,
        );
        let left =
            left.map_or("time left unknown".into(), |left| format!("{} left", HumanDuration(left)));
        let message = format!("{finished}/{} runs, {left}", self.runs);
        if bar.is_hidden() && self.last_line.elapsed() >= self.line_gap {
            note(&message);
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
