//! How glibc's allocator treats large blocks.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// glibc moves ever larger blocks into its heaps as it sees them freed, and there the aligned
/// matrices of one instance leave holes that those of the next do not fit. A fixed threshold keeps
/// large blocks in mappings of their own, which are returned whole.
pub fn keep_large_blocks_apart() {
    IS_OURS.store(true, Relaxed);
    set_thresholds(1 << 18, 1 << 22);
}

/// For work on rows alone. Its buffers are all of a few sizes, and mapping each anew costs a third of its time.
pub fn reuse_large_blocks() {
    if IS_OURS.load(Relaxed) {
        set_thresholds(1 << 24, 1 << 26);
    }
}

/// Whether the process is gcsweep's command line. A library leaves its host's allocator alone.
static IS_OURS: AtomicBool = AtomicBool::new(false);

/// Setting one turns off glibc's own choice of the other, whose default trims too eagerly.
#[allow(unused_variables)]
fn set_thresholds(to_map: i32, to_trim: i32) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code)]
    // SAFETY: mallopt takes no pointers, and locks the allocator itself.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, to_map);
        libc::mallopt(libc::M_TRIM_THRESHOLD, to_trim);
    }
}
