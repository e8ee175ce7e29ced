//! Files on shared disks: written so that readers see all of one or none, and read in spite of NFS.

use crate::error::{Error, Result};
use crate::failure::lock;
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;

/// The environment variable that says where temporary files go.
pub const TEMPORARY_FOLDER: &str = if cfg!(windows) { "TMP" } else { "TMPDIR" };
/// Pauses double from 10 ms, so a lasting fault is reported after about 0.6 s.
const RETRIES: u32 = 6;
const TEMPORARY_SUFFIX: &str = ".gcsweep-tmp";
/// No live writer leaves its file alone for this long.
const ABANDONED_AFTER: Duration = Duration::from_secs(3600);

/// Writes a file whole or not at all.
pub fn write_with(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<()> {
    let attempt = || {
        // Renaming would replace a link or a device, such as /dev/stdout, rather than write to it.
        if fs::symlink_metadata(path).is_ok_and(|existing| !existing.is_file()) {
            let mut file = BufWriter::new(File::create(path)?);
            return fill(&mut file).and_then(|()| file.flush());
        }
        Draft::new(folder_of(path), fill)?.publish(path)
    };
    attempt().map_err(|cause| Error::writing(path, cause))
}

/// A file that is written, but has yet to reach the disk and get its name. Dropping it deletes it.
pub struct Draft(tempfile::NamedTempFile);

impl Draft {
    /// Each has a temporary name of its own, so that two writers of one path cannot mix their bytes
    /// even where locks fail to keep them apart.
    pub fn new(
        folder: &Path,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> io::Result<Self> {
        static TIDIED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
        create_folder(folder)?;
        if lock(&TIDIED).insert(folder.into()) {
            remove_leftovers(folder, ABANDONED_AFTER);
        }
        let mut names = tempfile::Builder::new();
        names.prefix(".").rand_bytes(12).suffix(TEMPORARY_SUFFIX);
        // Made here, it has the usual permissions rather than private ones.
        let (file, temporary) = names.make_in(folder, |path| File::create_new(path))?.into_parts();
        let mut file = BufWriter::new(file);
        fill(&mut file)?;
        Ok(Self(tempfile::NamedTempFile::from_parts(file.into_inner()?, temporary)))
    }

    /// `path` must be in the draft's folder.
    pub fn publish(self, path: &Path) -> io::Result<()> {
        unless_unsupported(self.0.as_file().sync_data())?;
        let mut temporary = self.0.into_temp_path();
        patiently(|| fs::rename(&temporary, path))?;
        temporary.disable_cleanup(true);
        sync_folder(folder_of(path))
    }
}

/// Deletes the temporary files that killed writers have left, if they are at least this old.
pub fn remove_leftovers(folder: &Path, age: Duration) {
    let is_old = |file: fs::Metadata| {
        file.modified().is_ok_and(|time| time.elapsed().unwrap_or_default() >= age)
    };
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().ends_with(TEMPORARY_SUFFIX)
            && entry.metadata().is_ok_and(is_old)
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}

pub fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    write_with(path, |file| file.write_all(bytes.as_ref()))
}

/// Deletes a file. It is no error if the file is not there.
pub fn remove(path: &Path) -> Result<()> {
    match patiently(|| fs::remove_file(path)) {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(Error::writing(path, cause)),
        _ => Ok(()),
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn create_folder(folder: &Path) -> io::Result<()> {
    let new: Vec<&Path> = folder
        .ancestors()
        .take_while(|path| !path.as_os_str().is_empty() && !path.exists())
        .collect();
    fs::create_dir_all(folder)?;
    new.into_iter().try_for_each(|path| sync_folder(folder_of(path)))
}

/// A new name is only safe from a power cut once its folder is on the disk.
fn sync_folder(folder: &Path) -> io::Result<()> {
    unless_unsupported(File::open(folder).and_then(|folder| folder.sync_all()))
}

/// Forgives a sync that the system lacks: Windows and some network file systems cannot sync a
/// folder, and macOS cannot sync a file on a share.
fn unless_unsupported(sync: io::Result<()>) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match sync {
        Err(cause) if matches!(cause.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            Ok(())
        }
        #[cfg(unix)]
        Err(cause) if cause.raw_os_error() == Some(libc::ENOTSUP) => Ok(()),
        result => result,
    }
}

/// Retries an operation whose fault may pass. Over NFS, a file that another node has just replaced
/// gives a stale handle. On Windows, a file is in use while a virus scanner or reader has it open.
pub fn patiently<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    const ACCESS_DENIED: i32 = 5;
    const SHARING_VIOLATION: i32 = 32;
    let may_pass = |cause: &io::Error| {
        let is_in_use = matches!(cause.raw_os_error(), Some(ACCESS_DENIED | SHARING_VIOLATION));
        cause.kind() == io::ErrorKind::StaleNetworkFileHandle || (cfg!(windows) && is_in_use)
    };
    for retry in 0..RETRIES {
        match attempt() {
            Err(cause) if may_pass(&cause) => {
                std::thread::sleep(Duration::from_millis(10 << retry))
            }
            result => return result,
        }
    }
    attempt()
}

pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    patiently(|| fs::read(path))
}

/// Whether the file begins with these bytes.
pub fn starts_with(path: &Path, start: &[u8]) -> bool {
    let mut found = vec![0; start.len()];
    File::open(path).and_then(|mut file| file.read_exact(&mut found)).is_ok() && found == start
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_stale_handles_are_tried_again_and_not_for_ever() {
        let calls = |kind: io::ErrorKind, failures: u32| {
            let mut calls = 0;
            let result = patiently(|| {
                calls += 1;
                if calls > failures { Ok(()) } else { Err(kind.into()) }
            });
            (result.is_ok(), calls)
        };
        assert_eq!(calls(io::ErrorKind::StaleNetworkFileHandle, 2), (true, 3));
        assert_eq!(calls(io::ErrorKind::StaleNetworkFileHandle, 99), (false, 7));
        assert_eq!(calls(io::ErrorKind::NotFound, 2), (false, 1));
    }
}
