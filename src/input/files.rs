//! The files that a sweep refers to, each read once and remembered.

use super::text::{self, Legacy};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub struct Files {
    /// Where relative paths start; `None` if only the remembered files may be used.
    base: Option<PathBuf>,
    texts: BTreeMap<String, Arc<str>>,
}

impl Files {
    pub fn beside(sweep_file: &Path) -> Self {
        Self { base: Some(sweep_file.parent().unwrap_or(Path::new("")).into()), ..Self::default() }
    }

    /// Copies, by their paths as typed, that stand in for the files on disk.
    pub fn from_copies(texts: BTreeMap<String, Arc<str>>) -> Self {
        Self { base: None, texts }
    }

    pub fn read(&mut self, path: &str) -> Result<Arc<str>, String> {
        if let Some(text) = self.texts.get(path) {
            return Ok(text.clone());
        }
        let base = self.base.as_ref().ok_or_else(|| {
            format!("the result folder has no copy of {path}; run the original sweep file again")
        })?;
        let text: Arc<str> = text::read(&base.join(path), Legacy::Tolerate)?.into();
        self.texts.insert(path.into(), text.clone());
        Ok(text)
    }

    pub fn texts(&self) -> &BTreeMap<String, Arc<str>> {
        &self.texts
    }
}
