//! A child process that can be ended with all that it started, and that cannot outlive gcsweep.

use super::group::Group;
use super::log::Log;
use crate::atomic::TEMPORARY_FOLDER;
use crate::failure::lock;
use std::io::Read;
use std::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};
use tempfile::TempDir;

const WATCH_PERIOD: Duration = Duration::from_millis(20);
/// A longer gap between two looks is time in which the job was suspended, and counts as this.
const LONGEST_GAP: Duration = Duration::from_millis(100);
/// For a child to say where it hangs, or to end in good order.
const GRACE: Duration = Duration::from_secs(2);
/// It holds all that Python prints at a crash: up to 100 frames, a C stack and its compiled modules.
const TAIL_BYTES: usize = 1 << 16;

/// macOS makes a pipe and marks it as private in two steps. A child that another thread started in
/// between would hold it open, so that its end was never seen.
static SPAWNING: Mutex<()> = Mutex::new(());

pub(super) struct Process {
    watched: Arc<Mutex<Watched>>,
    /// Returns the last of the standard error.
    errors: Option<JoinHandle<Vec<u8>>>,
    _scratch: TempDir,
}

struct Watched {
    child: Child,
    group: Option<Group>,
    time_left: Option<Duration>,
    last_look: Instant,
    is_overdue: bool,
    is_ended: bool,
}

/// How a child ended that should not have.
pub(super) struct Death {
    pub was_overdue: bool,
    pub status: Option<ExitStatus>,
    pub last_errors: String,
}

impl Process {
    pub fn start(
        mut command: Command,
        log: Arc<Log>,
    ) -> std::io::Result<(Self, ChildStdin, ChildStdout)> {
        let scratch = TempDir::with_prefix("gcsweep-").map_err(|cause| {
            std::io::Error::other(format!("{TEMPORARY_FOLDER} must be a writable folder ({cause})"))
        })?;
        command.env("GCSWEEP_SCRATCH", std::path::absolute(scratch.path())?);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let (mut child, group) = {
            let _turn = lock(&SPAWNING);
            Group::start(&mut command, scratch.path())?
        };
        let pipes = (child.stdin.take(), child.stdout.take(), child.stderr.take());
        let (Some(input), Some(output), Some(errors)) = pipes else {
            unreachable!("all three are piped")
        };
        let watched = Arc::new(Mutex::new(Watched {
            child,
            group: Some(group),
            time_left: None,
            last_look: Instant::now(),
            is_overdue: false,
            is_ended: false,
        }));
        let errors = std::thread::Builder::new().spawn(move || drain(errors, &log))?;
        let process = Self { watched: watched.clone(), errors: Some(errors), _scratch: scratch };
        std::thread::Builder::new().spawn(move || {
            while lock(&watched).look() {
                std::thread::sleep(WATCH_PERIOD);
            }
        })?;
        Ok((process, input, output))
    }

    /// The child is ended unless this is called again within that time.
    pub fn allow(&self, time: Option<Duration>) {
        let mut watched = lock(&self.watched);
        if !watched.is_overdue {
            // The next look counts the time since the last, some of which is before this call.
            watched.time_left = time.map(|time| time.saturating_add(LONGEST_GAP));
        }
    }

    /// Gives the child, whose input is closed or which is dying, a moment to end by itself.
    pub fn end(&mut self) -> Death {
        let deadline = Instant::now() + GRACE;
        let status = loop {
            match lock(&self.watched).child.try_wait() {
                Ok(None) if Instant::now() < deadline => {}
                status => break status.ok().flatten(),
            }
            std::thread::sleep(Duration::from_millis(2));
        };
        lock(&self.watched).kill();
        // A child that left the group could hold the pipe open for ever.
        while self.errors.as_ref().is_some_and(|errors| !errors.is_finished())
            && Instant::now() < deadline + GRACE
        {
            std::thread::sleep(Duration::from_millis(1));
        }
        let errors = self
            .errors
            .take()
            .filter(JoinHandle::is_finished)
            .and_then(|errors| errors.join().ok());
        let last_errors = String::from_utf8_lossy(&errors.unwrap_or_default()).into();
        Death { was_overdue: lock(&self.watched).is_overdue, status, last_errors }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.end();
    }
}

impl Watched {
    /// False once there is nothing left to watch.
    fn look(&mut self) -> bool {
        let gap = std::mem::replace(&mut self.last_look, Instant::now()).elapsed().min(LONGEST_GAP);
        self.time_left = self.time_left.map(|time| time.saturating_sub(gap));
        let is_late = self.time_left == Some(Duration::ZERO);
        // The children of a dead child may hold its output open, which would hide its death.
        if (is_late && self.is_overdue) || !matches!(self.child.try_wait(), Ok(None)) {
            self.kill();
        } else if is_late {
            self.is_overdue = true;
            self.time_left = Some(GRACE / 4);
            self.group.iter_mut().for_each(Group::ask_where);
        }
        !self.is_ended
    }

    fn kill(&mut self) {
        self.group = None;
        let _ = self.child.kill().and_then(|()| self.child.wait());
        self.is_ended = true;
    }
}

fn drain(mut errors: ChildStderr, log: &Log) -> Vec<u8> {
    let mut buffer = [0; TAIL_BYTES];
    let mut tail = Vec::new();
    while let Ok(size @ 1..) = errors.read(&mut buffer) {
        log.write(&buffer[..size]);
        tail.extend_from_slice(&buffer[..size]);
        tail.drain(..tail.len().saturating_sub(TAIL_BYTES));
    }
    tail
}
