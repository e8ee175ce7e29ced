//! Who may write to a folder. The locks are the operating system's, so they end with their process.

use crate::atomic;
use crate::console::Argument::Out;
use crate::error::{Error, Result};
use crate::layout::shard::Shard;
use std::fs::{File, TryLockError};
use std::path::Path;

/// A result folder that this process may add rows to, for as long as this value lives.
pub struct Held<'a> {
    pub path: &'a Path,
    _locks: Vec<File>,
}

/// The right to change a held folder's manifest and tables, which shards have in turn.
pub struct Turn<'a> {
    pub path: &'a Path,
    _lock: File,
}

fn open(folder: &Path, name: &str) -> Result<File> {
    let path = folder.join("locks").join(name);
    let open = || {
        atomic::create_folder(&folder.join("locks"))?;
        File::options().create(true).truncate(false).read(true).write(true).open(&path)
    };
    atomic::patiently(open).map_err(|cause| Error::writing(&path, cause))
}

fn unsupported(folder: &Path, cause: std::io::Error) -> Error {
    Error::Work(format!(
        "cannot lock {}: {cause}; use a folder on a file system with file locks",
        folder.display()
    ))
}

fn claim(folder: &Path, name: &str, shared: bool, rival: &str) -> Result<File> {
    let file = open(folder, name)?;
    match if shared { file.try_lock_shared() } else { file.try_lock() } {
        Ok(()) => Ok(file),
        Err(TryLockError::Error(cause)) => Err(unsupported(folder, cause)),
        Err(TryLockError::WouldBlock) => Err(Error::Work(format!(
            "{} is locked: another process is already {rival}; wait for it to end, or use another {Out}",
            folder.display()
        ))),
    }
}

fn wait_for(folder: &Path, name: &str) -> Result<File> {
    let file = open(folder, name)?;
    file.lock().map_err(|cause| unsupported(folder, cause))?;
    Ok(file)
}

impl<'a> Held<'a> {
    /// For running one shard, or else the whole sweep, which excludes every other writer.
    pub fn to_run(path: &'a Path, shard: Option<Shard>, tuning_only: bool) -> Result<Self> {
        let Some(shard) = shard else {
            return Ok(Self { path, _locks: vec![claim(path, "folder", false, "writing to it")?] });
        };
        let stage = if tuning_only { "tuning" } else { "shard" };
        let name = format!("{stage}-{}-of-{}", shard.index, shard.count);
        let mut held = Self::beside_shards(path)?;
        held._locks.push(claim(path, &name, false, &format!("running shard {shard} there"))?);
        Ok(held)
    }

    /// It waits for any other submission to end.
    pub fn to_submit(path: &'a Path) -> Result<Self> {
        let mut held = Self::beside_shards(path)?;
        held._locks.push(wait_for(path, "submission")?);
        Ok(held)
    }

    /// For work that may go on beside shards.
    pub fn beside_shards(path: &'a Path) -> Result<Self> {
        let lock = claim(path, "folder", true, "running the whole sweep there")?;
        Ok(Self { path, _locks: vec![lock] })
    }

    /// Waits until no other process has its turn.
    pub fn turn(&self) -> Result<Turn<'_>> {
        Ok(Turn { path: self.path, _lock: wait_for(self.path, "manifest")? })
    }
}
