//! Who may write to a folder. The locks are the operating system's, so they end with their process.

use crate::atomic;
use crate::console::Argument::Out;
use crate::error::{Error, Result};
use crate::layout::shard::Shard;
use std::fs::{File, TryLockError};
use std::path::Path;

pub struct Lock {
    _files: Vec<File>,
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

impl Lock {
    /// For running a whole sweep, which excludes every other writer.
    pub fn whole(folder: &Path) -> Result<Self> {
        Ok(Self { _files: vec![claim(folder, "folder", false, "writing to it")?] })
    }

    /// For work that may go on beside shards.
    pub fn beside_shards(folder: &Path) -> Result<Self> {
        Ok(Self { _files: vec![claim(folder, "folder", true, "running the whole sweep there")?] })
    }

    pub fn shard(folder: &Path, shard: Shard, tuning_only: bool) -> Result<Self> {
        let mut lock = Self::beside_shards(folder)?;
        let stage = if tuning_only { "tuning" } else { "shard" };
        let name = format!("{stage}-{}-of-{}", shard.index, shard.count);
        lock._files.push(claim(folder, &name, false, &format!("running shard {shard} there"))?);
        Ok(lock)
    }

    /// Waits for the right to change the manifest and the tables.
    pub fn manifest(folder: &Path) -> Result<Self> {
        Self::wait_for(folder, "manifest")
    }

    /// Waits for the right to add to the queue.
    pub fn submission(folder: &Path) -> Result<Self> {
        Self::wait_for(folder, "submission")
    }

    fn wait_for(folder: &Path, name: &str) -> Result<Self> {
        let file = open(folder, name)?;
        file.lock().map_err(|cause| unsupported(folder, cause))?;
        Ok(Self { _files: vec![file] })
    }
}
