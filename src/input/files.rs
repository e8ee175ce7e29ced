//! The files that a sweep refers to, each read once and remembered.

use super::formats::{Content, is_binary};
use super::text::{self, Legacy, ReadError};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Default)]
pub struct Files {
    /// Where relative paths start; `None` if only the remembered files may be used.
    base: Option<PathBuf>,
    /// Where the sweep file was, if only copies are used.
    home: PathBuf,
    contents: BTreeMap<String, Content>,
}

impl Files {
    pub fn beside(sweep_file: &Path) -> Self {
        Self { base: Some(sweep_file.parent().unwrap_or(Path::new("")).into()), ..Self::default() }
    }

    /// Copies, by their paths as typed, that stand in for the files on disk.
    pub fn from_copies(contents: BTreeMap<String, Content>) -> Self {
        Self { contents, ..Self::default() }
    }

    pub fn with_home(self, home: PathBuf) -> Self {
        Self { home, ..self }
    }

    /// The sweep file's folder, in which users' code runs.
    pub fn home(&self) -> PathBuf {
        let folder = Path::new(".").join(self.base.as_ref().unwrap_or(&self.home));
        // dunce omits the \\?\ prefix of Windows, since cmd.exe cannot start in such a path.
        dunce::canonicalize(&folder).unwrap_or(folder)
    }

    pub fn has(&self, path: &str) -> bool {
        self.contents.contains_key(path)
            || self.base.as_ref().is_some_and(|base| base.join(path).exists())
    }

    pub fn read(&mut self, path: &str) -> Result<Content, ReadError> {
        if let Some(content) = self.contents.get(path) {
            return Ok(content.clone());
        }
        let base = self.base.as_ref().ok_or_else(|| ReadError::NoCopy(path.into()))?;
        let file = base.join(path);
        let bytes = text::read_bytes(&file)?;
        let content = if is_binary(&bytes) {
            Content::Binary(bytes.into())
        } else {
            Content::Text(text::decode(&file, &bytes, Legacy::Guess)?.into())
        };
        self.contents.insert(path.into(), content.clone());
        Ok(content)
    }

    pub fn contents(&self) -> &BTreeMap<String, Content> {
        &self.contents
    }
}
