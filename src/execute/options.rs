//! What one command is asked to do with a sweep, and on how many threads.

use crate::console::Argument::Threads;
use crate::error::{Error, Result};
use crate::layout::Layout;
use crate::layout::shard::Shard;
use std::path::PathBuf;
use std::time::Instant;

#[derive(Clone, Default)]
pub struct Options {
    pub out: PathBuf,
    /// Whether the sweep is whichever one `out` holds, rather than one from a file.
    pub follows_folder: bool,
    pub threads: Option<usize>,
    pub shard: Option<Shard>,
    /// Whether the shard is one of the tuning trials alone.
    pub tuning_only: bool,
    pub deadline: Option<Instant>,
    pub overwrite: bool,
    /// Another result folder, whose journal of calls is read.
    pub reuse_calls: Option<PathBuf>,
    pub quiet: bool,
}

impl Options {
    /// The whole sweep, on every core.
    pub fn quiet(out: PathBuf) -> Self {
        Self { out, quiet: true, ..Self::default() }
    }

    /// The shard, if no other computes its runs of this layout. Shards that score share their trials.
    pub(super) fn sole_owner(&self, layout: &Layout) -> Option<Shard> {
        self.shard.filter(|_| self.tuning_only == (layout.first_instance > 0))
    }
}

/// `None` leaves the choice to rayon, which takes a thread for each core.
pub(super) fn thread_count(threads: Option<usize>) -> usize {
    threads.unwrap_or_else(rayon::current_num_threads)
}

pub fn thread_pool(threads: Option<usize>) -> Result<rayon::ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(thread_count(threads)).build();
    pool.map_err(|cause| Error::Work(format!("cannot start the threads: {cause}; lower {Threads}")))
}
