//! For `check`, which stops at a constructor that fails before it has ever worked. A sweep would
//! try it again, and on other instances, which may take minutes.

use crate::failure::{Failure, contain_panic};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// For one problem cell. The failure is shared by all the cells of a sweep.
#[derive(Default)]
pub struct FirstFailure {
    failure: Arc<OnceLock<Failure>>,
    has_worked: AtomicBool,
}

impl FirstFailure {
    pub fn for_another_cell(&self) -> Self {
        Self { failure: self.failure.clone(), has_worked: false.into() }
    }

    pub fn get(&self) -> Option<&Failure> {
        self.failure.get()
    }

    /// The result of `build`, which is not called once there has been such a failure.
    pub fn guard<T>(&self, build: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
        self.get().cloned().map_or(Ok(()), Err)?;
        let built = contain_panic(build).flatten();
        match &built {
            Ok(_) => self.has_worked.store(true, Relaxed),
            Err(failure) if !self.has_worked.load(Relaxed) => _ = self.failure.set(failure.clone()),
            Err(_) => {}
        }
        built
    }
}
