//! The second line of a stored file, which says what made it. It has a checksum of its own, so that
//! it can be read without the rest.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use xxhash_rust::xxh3::xxh3_64;

/// A line is a multiple of this long, which keeps the records of a journal in their places.
pub const BLOCK: usize = 32;

/// `text` must be one line.
pub fn line(text: &str) -> Vec<u8> {
    let mut line = format!("{:016x} {text}", xxh3_64(text.as_bytes())).into_bytes();
    line.resize((line.len() + 1).next_multiple_of(BLOCK) - 1, b' ');
    line.push(b'\n');
    line
}

/// The text of the line at the front of `bytes`, and what follows it. `None` if it is damaged.
pub fn split(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let (found, rest) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n')? + 1);
    let text = str::from_utf8(found).ok()?.split_once(' ')?.1.trim_end();
    (line(text) == found).then_some((text, rest))
}

/// The text in a file's stamp. `None` if it has none that is sound.
pub fn of_file(path: &Path) -> Option<String> {
    let mut lines =
        BufReader::new(crate::atomic::patiently(|| File::open(path)).ok()?).split(b'\n');
    let mut second = lines.nth(1)?.ok()?;
    second.push(b'\n');
    Some(split(&second)?.0.into())
}
