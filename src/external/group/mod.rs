//! A child with all that it starts. Dropping the group ends them, and so does the end of gcsweep,
//! even by a kill.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub(super) use unix::Group;
#[cfg(windows)]
pub(super) use windows::Group;
#[cfg(windows)]
pub use windows::bind_all_children;
