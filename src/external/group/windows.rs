//! A job object, whose processes Windows ends when its last handle closes.

#![allow(unsafe_code)]

use std::io;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::os::windows::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};
use std::ptr::null;
use windows_sys::Win32::Foundation::{HANDLE, INVALID_HANDLE_VALUE};
use windows_sys::Win32::System::Diagnostics::ToolHelp::{
    CreateToolhelp32Snapshot, TH32CS_SNAPTHREAD, THREADENTRY32, Thread32First, Thread32Next,
};
use windows_sys::Win32::System::JobObjects::{
    AssignProcessToJobObject, CreateJobObjectW, JOB_OBJECT_LIMIT_DIE_ON_UNHANDLED_EXCEPTION,
    JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE, JOBOBJECT_EXTENDED_LIMIT_INFORMATION,
    JobObjectExtendedLimitInformation, SetInformationJobObject,
};
use windows_sys::Win32::System::Threading::{
    CREATE_NO_WINDOW, CREATE_SUSPENDED, GetCurrentProcess, OpenThread, ResumeThread,
    THREAD_SUSPEND_RESUME,
};

pub struct Group {
    job: OwnedHandle,
}

/// Puts this process in a job too, which new children inherit. Otherwise one that is still
/// suspended when gcsweep ends would stay for ever. It is not for a library to do to its host.
pub fn bind_all_children() {
    if let Ok(group) = Group::new() {
        // SAFETY: both handles are open. The job's must stay so, as closing it ends this process.
        unsafe { AssignProcessToJobObject(group.job.as_raw_handle(), GetCurrentProcess()) };
        std::mem::forget(group);
    }
}

impl Group {
    pub fn start(command: &mut Command, _scratch: &Path) -> io::Result<(Child, Self)> {
        let group = Self::new()?;
        // It waits until it is in the job, so that nothing it starts is outside. It gets a hidden
        // console of its own, as Ctrl-C in ours would turn its run into an error.
        let mut child = command.creation_flags(CREATE_SUSPENDED | CREATE_NO_WINDOW).spawn()?;
        if let Err(cause) = group.add(&child).and_then(|()| resume(&child)) {
            let _ = child.kill().and_then(|()| child.wait());
            return Err(cause);
        }
        Ok((child, group))
    }

    /// Windows has no signal for this.
    pub fn ask_where(&mut self) {}

    fn new() -> io::Result<Self> {
        // SAFETY: both pointers may be null.
        let job = owned(unsafe { CreateJobObjectW(null(), null()) })?;
        let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        // With the second, a crash does not wait for someone to close a dialog.
        limits.BasicLimitInformation.LimitFlags =
            JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | JOB_OBJECT_LIMIT_DIE_ON_UNHANDLED_EXCEPTION;
        // SAFETY: the handle is open, and `limits` has the type and the size that are named.
        checked(unsafe {
            SetInformationJobObject(
                job.as_raw_handle(),
                JobObjectExtendedLimitInformation,
                (&raw const limits).cast(),
                size_of_val(&limits) as u32,
            )
        })?;
        Ok(Self { job })
    }

    fn add(&self, child: &Child) -> io::Result<()> {
        // SAFETY: both handles are open.
        checked(unsafe {
            AssignProcessToJobObject(self.job.as_raw_handle(), child.as_raw_handle())
        })
    }
}

/// The standard library does not give out a child's thread, so it is found among all.
fn resume(child: &Child) -> io::Result<()> {
    // SAFETY: it takes no pointers.
    let threads = owned(unsafe { CreateToolhelp32Snapshot(TH32CS_SNAPTHREAD, 0) })?;
    let mut entry =
        THREADENTRY32 { dwSize: size_of::<THREADENTRY32>() as u32, ..Default::default() };
    // SAFETY: the handle is open, and `entry` holds its own size. The same goes for the next call.
    checked(unsafe { Thread32First(threads.as_raw_handle(), &mut entry) })?;
    while entry.th32OwnerProcessID != child.id() {
        checked(unsafe { Thread32Next(threads.as_raw_handle(), &mut entry) })?;
    }
    // SAFETY: it takes no pointers.
    let thread = owned(unsafe { OpenThread(THREAD_SUSPEND_RESUME, 0, entry.th32ThreadID) })?;
    // SAFETY: the handle is open.
    checked((unsafe { ResumeThread(thread.as_raw_handle()) } != u32::MAX).into())
}

/// Of a call that has just made it.
fn owned(handle: HANDLE) -> io::Result<OwnedHandle> {
    if handle.is_null() || handle == INVALID_HANDLE_VALUE {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: it is open, and nothing else owns it.
    Ok(unsafe { OwnedHandle::from_raw_handle(handle) })
}

fn checked(has_succeeded: i32) -> io::Result<()> {
    if has_succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}
