//! Where the output of users' code goes.

use crate::failure::lock;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// A print in a simulator's inner loop must not fill the disk.
const LARGEST_LOG_BYTES: usize = 100 << 20;

#[derive(Default)]
pub struct Log(Mutex<State>);

#[derive(Default)]
struct State {
    path: Option<PathBuf>,
    file: Option<File>,
    bytes: usize,
}

impl Log {
    /// Until this is called, output is dropped. The file is only made if there is any.
    pub fn direct_to(&self, folder: &Path) {
        let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let path = folder.join("logs").join(format!("{now}-{}.log", std::process::id()));
        lock(&self.0).path.get_or_insert(path);
    }

    /// The file, if anything was written to it.
    pub fn written(&self) -> Option<PathBuf> {
        let state = lock(&self.0);
        state.path.clone().filter(|_| state.file.is_some())
    }

    /// A log that cannot be written is no reason to stop a sweep.
    pub(super) fn write(&self, bytes: &[u8]) {
        let State { path: Some(path), file, bytes: written } = &mut *lock(&self.0) else {
            return;
        };
        if file.is_none()
            && path.parent().is_some_and(|folder| std::fs::create_dir_all(folder).is_ok())
        {
            *file = File::options().create(true).append(true).open(path).ok();
        }
        if let Some(file) = file.as_mut().filter(|_| *written < LARGEST_LOG_BYTES) {
            *written += bytes.len();
            let end: &[u8] =
                if *written < LARGEST_LOG_BYTES { b"" } else { b"\n(the rest is dropped)\n" };
            let _ = file.write_all(&[bytes, end].concat());
        }
    }
}
