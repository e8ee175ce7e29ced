//! One running copy of a user's program, and one exchange of lines with it.

use super::log::Log;
use super::process::{Death, Process};
use super::protocol::{MARK, Reply, Request, VERSION};
use crate::failure::Failure;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{ChildStdin, ChildStdout, Command};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A program that prints without ever ending its line must not fill the memory.
const LONGEST_LINE: u64 = 1 << 28;
/// Waking an idle core can take 100 µs on a virtual machine. So while a program's answers come this
/// quickly, they are awaited without sleeping. The Python worker does the same.
const QUICK: Duration = Duration::from_micros(400);

pub(super) struct Worker {
    // In this order, so that the program sees its input end before it is waited for.
    input: Option<ChildStdin>,
    process: Process,
    output: BufReader<ChildStdout>,
    line: Vec<u8>,
    was_quick: bool,
    log: Arc<Log>,
    /// Whether it must not be used again, although the run that it served has a result.
    pub is_spent: bool,
}

/// Why a request has no answer. The worker is of no further use.
pub(super) enum Fault {
    /// In the program's own words, with its line.
    Reported(String),
    /// It crashed or hung. This holds what happened, and the line at which Python says it was.
    Lost(String, Option<String>),
    /// Its reply is not of the protocol, in this way.
    Garbled(String),
}

impl Fault {
    /// `blame` words what happened and where, unless the program has done that itself.
    pub fn into_failure(self, blame: impl FnOnce(&str, Option<String>) -> String) -> Failure {
        match self {
            Self::Reported(message) => Failure::Reported(message),
            Self::Lost(what, place) => Failure::Lost(blame(&what, place)),
            Self::Garbled(what) => Failure::Unusable(blame(&what, None)),
        }
    }
}

impl Worker {
    pub fn start(command: Command, log: &Arc<Log>) -> std::io::Result<Self> {
        let (process, input, output) = Process::start(command, log.clone())?;
        Ok(Self {
            input: Some(input),
            process,
            output: BufReader::new(output),
            line: Vec::new(),
            was_quick: false,
            log: log.clone(),
            is_spent: false,
        })
    }

    pub fn ask(&mut self, request: &Request, timeout: Option<Duration>) -> Result<Reply, Fault> {
        self.process.allow(timeout);
        let start = Instant::now();
        let reply = self.send(request).and_then(|()| {
            while self.was_quick && is_silent(self.output.get_ref()) && start.elapsed() < QUICK {
                std::thread::yield_now();
            }
            self.receive()
        });
        self.was_quick = start.elapsed() < QUICK;
        self.process.allow(None);
        let Some(reply) = reply else {
            self.input = None;
            return Err(ended(self.process.end(), timeout));
        };
        match reply {
            Ok(Reply { error: Some(message), .. }) => Err(Fault::Reported(message)),
            Ok(reply) if reply.gcsweep == VERSION => Ok(reply),
            Ok(Reply { gcsweep, .. }) => Err(Fault::Garbled(format!(
                "speaks version {gcsweep} of the protocol, not {VERSION}"
            ))),
            Err(cause) => {
                Err(Fault::Garbled(format!("gave a reply that cannot be used ({cause})")))
            }
        }
    }

    /// The latest reply, as the program wrote it.
    pub fn last_reply(&self) -> serde_json::Value {
        serde_json::from_slice(&self.line).unwrap_or_default()
    }

    fn send(&mut self, request: &Request) -> Option<()> {
        self.line.clear();
        serde_json::to_writer(&mut self.line, request).ok()?;
        self.line.push(b'\n');
        self.input.as_mut()?.write_all(&self.line).ok()
    }

    /// `None` at the end of the output.
    fn receive(&mut self) -> Option<serde_json::Result<Reply>> {
        loop {
            self.line.clear();
            self.output
                .by_ref()
                .take(LONGEST_LINE)
                .read_until(b'\n', &mut self.line)
                .ok()
                .filter(|&size| size > 0)?;
            let start = self.line.windows(MARK.len()).position(|window| window == MARK.as_bytes());
            let (printed, message) = self.line.split_at(start.unwrap_or(self.line.len()));
            if !printed.is_empty() {
                self.log.write(printed);
            }
            if start.is_some() {
                return Some(serde_json::from_slice(message));
            }
        }
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
fn is_silent(output: &ChildStdout) -> bool {
    use std::os::fd::AsRawFd;
    let mut pipe = libc::pollfd { fd: output.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    // SAFETY: the pointer is to one valid `pollfd`, as the count says.
    unsafe { libc::poll(&mut pipe, 1, 0) == 0 }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn is_silent(_: &ChildStdout) -> bool {
    false
}

fn ended(Death { was_overdue, status, last_errors }: Death, timeout: Option<Duration>) -> Fault {
    // Python's faulthandler lists the frames of the thread at fault, innermost first. From 3.14,
    // "Current thread's C stack trace" follows them.
    let dump = ["Current thread 0x", "Stack (most recent call first)"]
        .iter()
        .find_map(|heading| last_errors.rsplit_once(heading));
    let frames = || {
        dump.into_iter()
            .flat_map(|(_, dump)| dump.lines())
            .filter_map(|line| line.trim().strip_prefix("File \""))
    };
    let is_users = |frame: &String| {
        let libraries = ["/lib/python", "/Lib/", "-packages/"];
        !frame.starts_with('<') && !libraries.iter().any(|library| frame.contains(library))
    };
    let place = frames().map(|frame| frame.replace('\\', "/")).find(is_users).and_then(|frame| {
        let (file, rest) = frame.split_once("\", line ")?;
        Some(format!("{}:{}", file.rsplit('/').next()?, rest.split(' ').next()?))
    });
    let what = match (timeout.filter(|_| was_overdue), status) {
        (Some(timeout), _) => format!(
            "gave no answer within {} s; mend the hang, or raise `call_timeout`",
            timeout.as_secs_f64()
        ),
        (None, status) => {
            let is_orderly = status.is_some_and(|status| status.success());
            let ending = if is_orderly { "ended without an answer" } else { "crashed" };
            let status = status.map_or("it closed its output".into(), |status| status.to_string());
            let lines: Vec<&str> =
                last_errors.lines().filter(|line| !line.trim().is_empty()).rev().take(3).collect();
            let said = lines.into_iter().rev().collect::<Vec<_>>().join(" | ");
            format!(
                "{ending} ({status}){}",
                if dump.is_some() || said.is_empty() {
                    String::new()
                } else {
                    format!(", last printing: {said:.300}")
                }
            )
        }
    };
    Fault::Lost(what, place)
}
