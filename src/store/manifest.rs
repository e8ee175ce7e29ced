//! `manifest.json`: what a folder holds, and how it was made.

use super::held::Turn;
use super::timings::{self, Timings, WorkDone};
use super::{FORMAT_VERSION, checksum};
use crate::atomic;
use crate::error::{Error, Result};
use crate::layout::{Layout, StoredChoices};
use crate::numeric::dispatch::InstructionSet;
use crate::rows::findings::Findings;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

pub const FILE: &str = "manifest.json";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub format_version: u64,
    pub program_version: String,
    /// Whether the tables hold every run of this sweep.
    pub complete: bool,
    pub runs: usize,
    /// How many runs the latest `run` command computed rather than reused; for shards, all
    /// those before the latest merge.
    pub runs_computed: usize,
    /// Into how many shards the sweep was last divided.
    pub shards: Option<usize>,
    pub cpu: String,
    pub kernel: String,
    pub threads: usize,
    pub timings: Timings,
    pub sweep: serde_json::Value,
    /// The text of the sweep file.
    pub source: String,
    /// For each file that the sweep refers to, the name of its copy in `inputs/`.
    pub inputs: BTreeMap<String, String>,
    /// The folder in which the sweep's own code runs, if it has any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub home: Option<String>,
    /// The checksum of each table. Format version 1 has none.
    #[serde(default)]
    pub tables: BTreeMap<String, String>,
    /// Whether the tables were written for another layout, so that `layout` would misread them.
    #[serde(default)]
    pub tables_are_outdated: bool,
    /// Whether the folder's `sweep.toml` is the user's own file, and no copy.
    #[serde(default)]
    pub sweep_file_is_users: bool,
    #[serde(default)]
    pub findings: Findings,
    /// The number of instances that the finished sweep had when its user first added more.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub extended_from: Option<usize>,
    /// The choices of the tunings that had finished when the tables were last written.
    #[serde(default)]
    pub choices: StoredChoices,
    pub layout: Layout,
}

pub enum OnDisk {
    Nothing,
    Damaged(String),
    Sound(Box<Manifest>),
}

impl Manifest {
    pub fn new(layout: Layout, source: String, inputs: BTreeMap<String, String>) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            program_version: env!("CARGO_PKG_VERSION").into(),
            complete: false,
            runs: layout.runs(),
            runs_computed: 0,
            shards: None,
            cpu: cpu_name(),
            kernel: InstructionSet::chosen().name().into(),
            threads: 0,
            timings: Timings::default(),
            sweep: layout.resolved(),
            source,
            inputs,
            home: None,
            tables: BTreeMap::new(),
            tables_are_outdated: false,
            sweep_file_is_users: false,
            findings: Findings::default(),
            extended_from: None,
            choices: StoredChoices::new(),
            layout,
        }
    }

    /// An error only for a format that this build must leave alone.
    pub fn find(folder: &Path) -> Result<OnDisk> {
        #[derive(Deserialize)]
        struct Version {
            format_version: u64,
            checksum: Option<String>,
        }
        let path = folder.join(FILE);
        let bytes = match atomic::read(&path) {
            Ok(bytes) => bytes,
            Err(_) if !path.exists() => return Ok(OnDisk::Nothing),
            Err(cause) => {
                return Err(Error::Input(format!("cannot read {}: {cause}", path.display())));
            }
        };
        let version = serde_json::from_slice::<Version>(&bytes).ok();
        if let Some(Version { format_version, .. }) = version
            && format_version > FORMAT_VERSION
        {
            return Err(Error::Input(format!(
                "{} has format version {format_version}, newer than this gcsweep reads ({FORMAT_VERSION}); upgrade gcsweep",
                path.display()
            )));
        }
        let is_intact = version.is_some_and(|Version { format_version, checksum }| {
            checksum.map_or(format_version == 1, |sum| checksum::seal_holds(&bytes, &sum))
        });
        let damage = match serde_json::from_slice::<Self>(&bytes) {
            Ok(_) if !is_intact => "damaged or was edited: its checksum does not match".into(),
            Ok(manifest) if manifest.holds_together() => return Ok(OnDisk::Sound(manifest.into())),
            Ok(_) => "damaged: its cells do not hold together".into(),
            Err(cause) => format!("damaged: {cause}"),
        };
        Ok(OnDisk::Damaged(format!("{} is {damage}", path.display())))
    }

    /// Version 1 has no checksum, but it holds the sweep twice, so damage to either copy shows.
    fn holds_together(&self) -> bool {
        let is_as_resolved = || {
            let mut resolved = self.layout.resolved();
            resolved["stop"].as_object_mut().map(|stop| stop.remove("target"));
            resolved == self.sweep && self.runs == self.layout.runs()
        };
        self.layout.is_sound()
            && self.shards != Some(0)
            && (self.format_version > 1 || is_as_resolved())
    }

    /// The end of the file, with its checksum: a quick way to tell that it has been replaced.
    pub fn seal(folder: &Path) -> Option<[u8; 32]> {
        let mut file = File::open(folder.join(FILE)).ok()?;
        let mut seal = [0; 32];
        file.seek(SeekFrom::End(-32)).and_then(|_| file.read_exact(&mut seal)).ok().map(|()| seal)
    }

    /// From the start of the file alone. False only if it says that it is not.
    pub fn may_be_complete(folder: &Path) -> bool {
        let mut head = Vec::new();
        let read =
            File::open(folder.join(FILE)).and_then(|file| file.take(256).read_to_end(&mut head));
        read.is_err() || !String::from_utf8_lossy(&head).contains("\"complete\": false")
    }

    pub fn read(folder: &Path) -> Result<Self> {
        match Self::find(folder)? {
            OnDisk::Sound(manifest) => Ok(*manifest),
            OnDisk::Damaged(cause) => Err(Error::Input(format!(
                "{cause}; run the sweep again to rebuild it from the saved parts"
            ))),
            OnDisk::Nothing => Err(Error::Input(format!(
                "{} is not a result folder: it has no {FILE}; give the folder that `gcsweep run` wrote",
                folder.display()
            ))),
        }
    }

    /// Raises the number of instances that the folder asks for, which makes it incomplete.
    pub fn grow(&mut self, instances: usize) {
        self.layout.instances = instances;
        self.runs = self.layout.runs();
        self.sweep = self.layout.resolved();
        self.complete = false;
    }

    /// Takes in what shards have noted.
    pub fn collect_efforts(&mut self, turn: &Turn) -> Result<()> {
        if let Some(effort) = timings::collect(turn)? {
            self.add_effort(&effort);
        }
        Ok(())
    }

    pub fn add_effort(&mut self, effort: &WorkDone) {
        self.timings.add(&effort.timings);
        self.threads = effort.threads;
        self.runs_computed = effort.computed;
    }

    /// In this build's format, whichever it was read from.
    pub fn write(mut self, turn: &Turn) -> Result<()> {
        self.format_version = FORMAT_VERSION;
        let path = turn.path.join(FILE);
        let text =
            serde_json::to_string_pretty(&self).map_err(|cause| Error::writing(&path, cause))?;
        atomic::write(&path, checksum::sealed(&text))
    }
}

fn cpu_name() -> String {
    let mut system = sysinfo::System::new();
    system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
    system.cpus().first().map_or("unknown", |cpu| cpu.brand()).trim().into()
}
