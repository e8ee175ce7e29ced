//! The text of `command`, as a program and its arguments.

use std::ffi::OsString;
use std::path::{Path, is_separator};

/// With quotes as in a Unix shell. On Windows a backslash belongs to a path, and escapes nothing.
pub(super) fn split(command: &str, is_on_windows: bool) -> Option<Vec<String>> {
    // No argument can hold this, so it can stand in for the backslashes.
    const STAND_IN: &str = "\0";
    let words = if is_on_windows {
        let words = shlex::split(&command.replace('\\', STAND_IN))?;
        words.iter().map(|word| word.replace(STAND_IN, "\\")).collect()
    } else {
        shlex::split(command)?
    };
    (!words.is_empty()).then_some(words)
}

/// The first word, as a terminal in `folder` would find it. That of Windows also looks there for a
/// bare name.
pub(super) fn program(word: &str, folder: &Path) -> OsString {
    let is_here = |ending: &str| folder.join(format!("{word}{ending}")).is_file();
    if word.contains(is_separator) || (cfg!(windows) && (is_here("") || is_here(".exe"))) {
        return folder.join(word).into();
    }
    word.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backslash_escapes_on_unix_and_is_kept_on_windows() {
        let command = r#""C:\Program Files\rig.exe" bin\new.m '\\host\my share\' "out\""#;
        let expected = [r"C:\Program Files\rig.exe", r"bin\new.m", r"\\host\my share\", r"out\"];
        assert_eq!(split(command, true).unwrap(), expected);
        assert_eq!(split(r"my\ rig.sh a\\b", false).unwrap(), ["my rig.sh", r"a\b"]);
        assert_eq!([split(" ", true), split("'open", true)], [None, None]);
    }
}
