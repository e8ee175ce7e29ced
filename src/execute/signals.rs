//! Ctrl-C and SIGTERM end the program at once, unless finished runs have yet to be saved.

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

const INTERRUPTED: i32 = 130;

static RECEIVED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static NOTHING_TO_SAVE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(true.into()));

pub fn install() -> std::io::Result<()> {
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_shutdown(signal, INTERRUPTED, NOTHING_TO_SAVE.clone())?;
        flag::register(signal, RECEIVED.clone())?;
    }
    // With a handler, passing a file size limit is an error that can be reported, not a kill.
    #[cfg(unix)]
    flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    if let Some(file) = std::env::var_os("GCSWEEP_STOP_FILE") {
        std::thread::Builder::new().spawn(move || interrupt_once_made(Path::new(&file)))?;
    }
    Ok(())
}

/// This is how the Python package passes on Ctrl-C, as Windows cannot send it to one process.
fn interrupt_once_made(file: &Path) {
    while !file.exists() {
        std::thread::sleep(Duration::from_millis(20));
    }
    RECEIVED.store(true, SeqCst);
    if NOTHING_TO_SAVE.load(SeqCst) {
        signal_hook::low_level::exit(INTERRUPTED);
    }
}

/// While it lives, a signal is only noted.
pub(super) struct SaveFirst(());

impl SaveFirst {
    pub fn begin() -> Self {
        NOTHING_TO_SAVE.store(false, SeqCst);
        Self(())
    }

    pub fn received(&self) -> bool {
        RECEIVED.load(SeqCst)
    }
}

impl Drop for SaveFirst {
    fn drop(&mut self) {
        NOTHING_TO_SAVE.store(true, SeqCst);
    }
}
