//! A process group, led by a shell that guards it.

#![allow(unsafe_code)]

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

/// It kills the group once its own input closes, which the system sees to when gcsweep ends. A line
/// on that input first asks Python where it is. Its argument is the child's scratch folder.
const GUARD: &str = "trap '' HUP INT TERM USR1 TSTP TTIN TTOU; read _ && kill -s USR1 0 && read _; \
    command -p rm -rf -- \"$1\"; kill -s KILL 0";

pub struct Group {
    guard: Child,
}

impl Group {
    pub fn start(command: &mut Command, scratch: &Path) -> io::Result<(Child, Self)> {
        let guard = Command::new("/bin/sh")
            .args(["-c", GUARD, "gcsweep-guard"])
            .arg(scratch)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()?;
        let group = Self { guard };
        command.process_group(group.guard.id() as i32);
        // These would stop a background group that touches the terminal. Ignored, they let it write
        // there, and make reading an error.
        // SAFETY: `signal` may be called between fork and exec, and the closure does nothing else.
        unsafe {
            command.pre_exec(|| {
                libc::signal(libc::SIGTTIN, libc::SIG_IGN);
                libc::signal(libc::SIGTTOU, libc::SIG_IGN);
                Ok(())
            });
        }
        Ok((command.spawn()?, group))
    }

    /// Makes a Python worker print the line that it is at.
    pub fn ask_where(&mut self) {
        if let Some(input) = &mut self.guard.stdin {
            let _ = input.write_all(b"\n");
        }
    }
}

impl Drop for Group {
    /// Not left to the guard, which the child may have stopped along with itself.
    fn drop(&mut self) {
        // SAFETY: it takes no pointers. The guard has not been waited for, so the group is still its own.
        unsafe { libc::killpg(self.guard.id() as i32, libc::SIGKILL) };
        let _ = self.guard.wait();
    }
}
