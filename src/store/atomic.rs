//! Writing a file so that readers see all of it or none.

use crate::error::{Error, Result};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

/// Writers of one path must take turns: they share a temporary name, so that one killed midway
/// leaves nothing that the next does not replace.
pub fn write_with(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let temporary = path.with_file_name(format!(".{name}.tmp"));
    let attempt = || {
        // Renaming would replace a link or a device, such as /dev/stdout, rather than write to it.
        if fs::symlink_metadata(path).is_ok_and(|existing| !existing.is_file()) {
            let mut file = BufWriter::new(File::create(path)?);
            return fill(&mut file).and_then(|()| file.flush());
        }
        fs::create_dir_all(path.parent().unwrap_or(Path::new("")))?;
        let mut file = BufWriter::new(File::create(&temporary)?);
        fill(&mut file)?;
        file.into_inner()?.sync_data()?;
        fs::rename(&temporary, path)
    };
    attempt().map_err(|cause| {
        let _ = fs::remove_file(&temporary);
        Error::writing(path, cause)
    })
}

pub fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    write_with(path, |file| file.write_all(bytes.as_ref()))
}

/// A file that is not there is no error.
pub fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(Error::writing(path, cause)),
        _ => Ok(()),
    }
}
