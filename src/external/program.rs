//! A user's program: how to start it, what it offers, and its workers.

use super::keys;
use super::log::Log;
use super::pool::{Lease, Pool, Tenant};
use super::protocol::{About, Reply, Request, VERSION};
use super::sources::{Sources, edited};
use super::worker::Worker;
use crate::failure::{Failure, lock};
use crate::journal::Journal;
use crate::settings::{Key, Settings};
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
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
const OWN_L_R: &str = "gives an instance its own `assumed_l_r`, but all instances share that default; make it a plain attribute of the class, or set `assumed_l_r` in the [[solver]]";

pub(super) struct Launch {
    /// What messages call it.
    pub name: &'static str,
    pub words: Vec<OsString>,
    pub variables: Vec<(&'static str, &'static str)>,
    /// What the Python worker is to load. It is null for a command.
    pub load: serde_json::Value,
    pub folder: PathBuf,
    pub timeout: Option<Duration>,
    pub log: Arc<Log>,
    pub journal: Arc<Journal>,
    pub sources: Sources,
    /// What to say if the first word cannot be run.
    pub mend: &'static str,
}

pub(super) struct Program {
    pub launch: Launch,
    pub about: About,
    pub keys: Vec<Key>,
    pub workers: Pool,
    /// The number of searches for a reference that are under way.
    pub reference_searches: AtomicUsize,
    /// Once it is set, each request is added to it with its reply.
    pub transcript: OnceLock<Mutex<Vec<[serde_json::Value; 2]>>>,
    /// Whether a solver takes its `assumed_l_r` from `about`, and whether an instance has had another.
    pub l_r_is_used: AtomicBool,
    has_other_l_r: AtomicBool,
}

impl Launch {
    fn start(&self) -> Result<(Worker, About), Failure> {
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
            Failure::Lost(format!("cannot run {}: {cause}; {}", self.words[0].display(), self.mend))
        })?;
        let hello = Request::Hello { protocol: VERSION, load: &self.load };
        let timeout = self.timeout.map(|timeout| timeout.max(LEAST_START_TIME));
        let blame = |what: &str, place: Option<String>| {
            format!("{} {what}", place.as_deref().unwrap_or(self.name))
        };
        let reply = worker.ask(&hello, timeout).map_err(|fault| fault.into_failure(blame))?;
        let silent = || Failure::Unusable(blame("answered hello with no `about`", None));
        let about = self.watched(reply)?.about.ok_or_else(silent)?;
        Ok((worker, *about))
    }

    fn watched(&self, reply: Reply) -> Result<Reply, Failure> {
        reply.files.iter().try_for_each(|(name, path)| self.sources.add(name, path))?;
        Ok(reply)
    }
}

impl Program {
    /// Starts it once, to learn its keys.
    pub fn load(
        launch: Launch,
        keys_of: impl FnOnce(&About) -> Result<Vec<Key>, Failure>,
    ) -> Result<Arc<Self>, Failure> {
        let (worker, about) = launch.start()?;
        let keys = keys_of(&about)?;
        let workers = Pool::default();
        workers.give_back(Lease::new(worker));
        Ok(Arc::new(Self {
            launch,
            about,
            keys,
            workers,
            reference_searches: AtomicUsize::new(0),
            transcript: OnceLock::new(),
            l_r_is_used: AtomicBool::new(false),
            has_other_l_r: AtomicBool::new(false),
        }))
    }

    /// Lends `work` a worker that suits `tenant`. After a failure, that worker is not used again.
    pub fn with_worker<T>(
        &self,
        tenant: &Arc<Tenant>,
        work: impl FnOnce(&mut Lease) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let mut lease = self.workers.lease(tenant, || match self.launch.start()? {
            (worker, about) if about == self.about => Ok(worker),
            _ => Err(edited(self.launch.name)),
        })?;
        let result = work(&mut lease)?;
        if !lease.worker.is_spent {
            self.workers.give_back(lease);
        }
        Ok(result)
    }

    pub fn ask(&self, worker: &mut Worker, request: &Request) -> Result<Reply, Failure> {
        let blame = |what: &str, place| self.blame(request.function(), what, place);
        let reply =
            worker.ask(request, self.launch.timeout).map_err(|fault| fault.into_failure(blame))?;
        if let Some(transcript) = self.transcript.get() {
            let exchange = [serde_json::json!(request), worker.last_reply()];
            lock(transcript).push(exchange);
        }
        let shared_l_r = self.about.assumed_l_r.unwrap_or(1.0);
        if !reply.assumed_l_r.is_null() && reply.assumed_l_r.as_f64() != Some(shared_l_r) {
            self.has_other_l_r.store(true, Relaxed);
            self.check_l_r()?;
        }
        self.launch.watched(reply)
    }

    pub fn check_l_r(&self) -> Result<(), Failure> {
        let is_wrong = self.l_r_is_used.load(Relaxed) && self.has_other_l_r.load(Relaxed);
        if is_wrong { Err(self.misbehaved("instance", OWN_L_R)) } else { Ok(()) }
    }

    /// A solver that does not return must not be replayed in the user's own process.
    pub fn forget_transcript(&self) {
        if let Some(transcript) = self.transcript.get() {
            lock(transcript).clear();
        }
    }

    /// A message that starts with the user's own line: `place`, or else that of the function.
    fn blame(&self, function: &str, what: &str, place: Option<String>) -> String {
        let defined = self.about.lines.get(function).and_then(|line| line.as_str());
        let function =
            if function == "instance" && defined.is_some() { "__init__" } else { function };
        format!("{}: {function} {what}", place.as_deref().or(defined).unwrap_or(self.launch.name))
    }

    /// The failure of a `function` that gave `what` it should not.
    pub fn misbehaved(&self, function: &str, what: &str) -> Failure {
        Failure::Unusable(self.blame(function, what, None))
    }

    /// The values of the program's own keys, as JSON.
    pub fn arguments(&self, settings: &Settings) -> serde_json::Value {
        keys::arguments(&self.about, &self.keys, settings)
    }
}
