//! Limits on the size of a sweep, far above real use, so that a slip is refused at once.

use crate::meter::outcome::Outcome;

pub const MAX_RUNS: usize = 100_000_000;
pub const MAX_CELLS: usize = 200_000;
pub const MAX_TRACED_RUNS: usize = 50_000;
pub const MAX_THREADS: usize = 4096;
pub const MAX_SHARDS: usize = 100_000;

/// A row in memory, with its list of decades and a share of the buffers that write it.
pub const BYTES_PER_ROW: f64 = size_of::<Outcome>() as f64 + 100.0;

/// The memory that this process may use, in bytes; `None` if the system does not say.
pub fn memory_limit() -> Option<f64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    let limit = system.cgroup_limits().map_or(system.total_memory(), |limits| limits.total_memory);
    (limit > 0).then_some(limit as f64)
}
