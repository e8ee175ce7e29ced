//! Who may write to a folder. The locks are the operating system's, so they end with their process.

use crate::atomic;
use crate::console::Argument::Out;
use crate::error::{Error, Result};
use crate::layout::shard::Shard;
use std::fs::{File, TryLockError};
use std::path::Path;
use std::time::Duration;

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

/// A record lock, since `flock` does not reach other nodes on GPFS. It belongs to the open file
/// rather than to the process, so that it also keeps apart the threads of a program.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn lock(file: &File, shared: bool, waits: bool) -> Result<(), TryLockError> {
    use std::os::fd::AsRawFd;
    let set = |command| {
        // SAFETY: `flock` is plain integers, whose zeros mean the whole file. It outlives the call.
        let mut range: libc::flock = unsafe { std::mem::zeroed() };
        range.l_type = if shared { libc::F_RDLCK } else { libc::F_WRLCK } as _;
        let status = unsafe { libc::fcntl(file.as_raw_fd(), command, &range) };
        if status == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
    };
    let mut command = if waits { libc::F_OFD_SETLKW } else { libc::F_OFD_SETLK };
    let of_process = if waits { libc::F_SETLKW } else { libc::F_SETLK };
    loop {
        let Err(cause) = set(command) else { return Ok(()) };
        match cause.raw_os_error() {
            Some(libc::EINTR) => {}
            // Kernels before 3.15 have only the locks that belong to a process.
            Some(libc::EINVAL) if command != of_process => command = of_process,
            Some(libc::EAGAIN | libc::EACCES) => return Err(TryLockError::WouldBlock),
            _ => return Err(TryLockError::Error(cause)),
        }
    }
}

#[cfg(not(target_os = "linux"))]
fn lock(file: &File, shared: bool, waits: bool) -> Result<(), TryLockError> {
    match (shared, waits) {
        (true, _) => file.try_lock_shared(),
        (false, false) => file.try_lock(),
        (false, true) => file.lock().map_err(TryLockError::Error),
    }
}

fn claim(folder: &Path, name: &str, shared: bool, rival: &str) -> Result<File> {
    let file = open(folder, name)?;
    match lock(&file, shared, false) {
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
    lock(&file, false, true).map_err(|cause| unsupported(folder, cause.into()))?;
    Ok(file)
}

impl<'a> Held<'a> {
    /// For running one shard, or else the whole sweep, which excludes every other writer.
    pub fn to_run(path: &'a Path, shard: Option<Shard>, tuning_only: bool) -> Result<Self> {
        let Some(shard) = shard else {
            let lock = claim(path, "folder", false, "writing to it")?;
            for folder in [path, &path.join(super::parts::FOLDER)] {
                atomic::remove_leftovers(folder, Duration::ZERO);
            }
            return Ok(Self { path, _locks: vec![lock] });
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
