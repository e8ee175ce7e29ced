//! A user's program: how to start it, what it offers, and a worker for each thread that uses it.

use super::keys;
use super::log::Log;
use super::protocol::{About, Reply, Request, VERSION};
use super::watch::Watch;
use super::worker::{Fault, Worker};
use crate::console::Argument::Overwrite;
use crate::journal::Journal;
use crate::panics;
use crate::settings::{Key, Settings};
use std::collections::HashMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::ThreadId;
use std::time::Duration;

/// Starting an interpreter and importing a simulator may take longer than any one call.
const LEAST_START_TIME: Duration = Duration::from_secs(120);
const THREAD_VARIABLES: [&str; 5] = [
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
];

pub(super) struct Launch {
    /// What messages call it.
    pub name: &'static str,
    pub words: Vec<OsString>,
    pub variables: Vec<(&'static str, &'static str)>,
    /// For the Python worker; else null.
    pub load: serde_json::Value,
    pub folder: PathBuf,
    pub timeout: Option<Duration>,
    pub log: Arc<Log>,
    pub journal: Arc<Journal>,
    pub watch: Watch,
    /// What to say if the first word cannot be run.
    pub mend: &'static str,
}

pub(super) struct Program {
    pub launch: Launch,
    pub about: About,
    pub keys: Vec<Key>,
    idle: Mutex<HashMap<ThreadId, Worker>>,
    /// Those under way.
    pub reference_searches: AtomicUsize,
    /// Each request with its reply, once they are asked for.
    pub transcript: OnceLock<Mutex<Vec<[serde_json::Value; 2]>>>,
}

impl Launch {
    fn start(&self) -> Result<(Worker, About), String> {
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]).envs(self.variables.iter().copied());
        if self.folder.is_dir() {
            command.current_dir(&self.folder);
        }
        // gcsweep already has a worker on each core.
        if THREAD_VARIABLES.iter().all(|name| std::env::var_os(name).is_none()) {
            command.envs(THREAD_VARIABLES.map(|name| (name, "1")));
        }
        let mut worker = Worker::start(command, &self.log).map_err(|cause| {
            format!("cannot run {}: {cause}; {}", self.words[0].display(), self.mend)
        })?;
        let hello = Request::Hello { protocol: VERSION, load: &self.load };
        let timeout = self.timeout.map(|timeout| timeout.max(LEAST_START_TIME));
        let about = match worker.ask(&hello, timeout) {
            Ok(reply) => self
                .watched(reply)?
                .about
                .ok_or_else(|| format!("{} answered hello with no `about`", self.name))?,
            Err(Fault::Reported(message)) => return Err(message),
            Err(Fault::Observed(what, place)) => {
                return Err(format!("{} {what}", place.as_deref().unwrap_or(self.name)));
            }
        };
        Ok((worker, *about))
    }

    fn watched(&self, reply: Reply) -> Result<Reply, String> {
        reply.files.iter().try_for_each(|(name, path)| self.watch.add(name, path))?;
        Ok(reply)
    }
}

impl Program {
    /// Starts it once, to learn its keys.
    pub fn load(
        launch: Launch,
        keys_of: impl FnOnce(&About) -> Result<Vec<Key>, String>,
    ) -> Result<Arc<Self>, String> {
        let (worker, about) = launch.start()?;
        let keys = keys_of(&about)?;
        let idle = Mutex::new(HashMap::from([(std::thread::current().id(), worker)]));
        Ok(Arc::new(Self {
            launch,
            about,
            keys,
            idle,
            reference_searches: AtomicUsize::new(0),
            transcript: OnceLock::new(),
        }))
    }

    fn idle(&self) -> MutexGuard<'_, HashMap<ThreadId, Worker>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lends `work` this thread's worker. A fault ends the run, and the worker with it.
    pub fn with_worker<T>(&self, work: impl FnOnce(&mut Worker) -> Result<T, String>) -> T {
        let thread = std::thread::current().id();
        let worker = {
            let mut idle = self.idle();
            // One that holds no instance is as good as new.
            let spare = || {
                idle.iter().find(|(_, worker)| worker.instance.is_none()).map(|(thread, _)| *thread)
            };
            let owner = if idle.contains_key(&thread) { Some(thread) } else { spare() };
            owner.and_then(|owner| idle.remove(&owner))
        };
        let mut worker = worker.unwrap_or_else(|| match self.launch.start() {
            Ok((worker, about)) if about == self.about => worker,
            Ok(_) => panics::fail(format!(
                "{} has changed since the sweep began; run it again with {Overwrite}",
                self.launch.name
            )),
            Err(message) => panics::fail(message),
        });
        let result = work(&mut worker).unwrap_or_else(|message| panics::fail(message));
        if !worker.is_spent {
            self.idle().insert(thread, worker);
        }
        result
    }

    pub fn ask(&self, worker: &mut Worker, request: &Request) -> Result<Reply, String> {
        let reply = worker.ask(request, self.launch.timeout).map_err(|fault| match fault {
            Fault::Reported(message) => message,
            Fault::Observed(what, place) => self.blame(request.function(), &what, place),
        })?;
        if let Some(transcript) = self.transcript.get() {
            let exchange = [serde_json::json!(request), worker.last_reply()];
            transcript.lock().unwrap_or_else(PoisonError::into_inner).push(exchange);
        }
        self.launch.watched(reply)
    }

    /// Of code that does not return, and so must not be run in the user's own process.
    pub fn forget_transcript(&self) {
        if let Some(transcript) = self.transcript.get() {
            transcript.lock().unwrap_or_else(PoisonError::into_inner).clear();
        }
    }

    /// A message that starts with the user's own line: `place`, or else that of the function.
    pub fn blame(&self, function: &str, what: &str, place: Option<String>) -> String {
        let defined = self.about.lines.get(function).and_then(|line| line.as_str());
        let function =
            if function == "instance" && defined.is_some() { "__init__" } else { function };
        format!("{}: {function} {what}", place.as_deref().or(defined).unwrap_or(self.launch.name))
    }

    /// Ends the workers that are not in a call, which lets them finish their own files.
    pub fn rest(&self) {
        let workers = std::mem::take(&mut *self.idle());
        drop(workers);
    }

    /// The values of the program's own keys, as JSON.
    pub fn arguments(&self, settings: &Settings) -> serde_json::Value {
        keys::arguments(&self.about, &self.keys, settings)
    }
}
