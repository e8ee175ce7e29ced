//! Limits on the size of a sweep, far above real use, so that a slip is refused at once.

pub const MAX_RUNS: usize = 100_000_000;
pub const MAX_CELLS: usize = 200_000;
pub const MAX_TRACED_RUNS: usize = 50_000;
pub const MAX_THREADS: usize = 4096;
pub const MAX_SHARDS: usize = 100_000;
pub const MAX_REPEATS: usize = 100;
pub const MAX_TUNING_RUNS: usize = 1_000_000;
