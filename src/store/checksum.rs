//! Checksums of the tables, which the manifest lists, and of the manifest, which ends with its own.

use crate::atomic;
use std::fs::File;
use std::io;
use std::path::Path;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

const FIELD: &str = "\"checksum\":";

/// The checksum of all that is written to it.
#[derive(Default)]
pub struct Summer(Xxh3);

impl Summer {
    pub fn finish(&self) -> String {
        format!("{:016x}", self.0.digest())
    }
}

impl io::Write for Summer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Writes the sections of a file, and then their checksum.
pub fn write_after(sections: &[&[u8]], file: &mut impl io::Write) -> io::Result<()> {
    let mut checksum = Xxh3::new();
    for section in sections {
        checksum.update(section);
        file.write_all(section)?;
    }
    file.write_all(&checksum.digest().to_le_bytes())
}

/// What [`write_after`] was given, unless the bytes are damaged.
pub fn verified(bytes: &[u8]) -> Option<&[u8]> {
    let (content, checksum) = bytes.split_last_chunk::<8>()?;
    (xxh3_64(content).to_le_bytes() == *checksum).then_some(content)
}

pub fn of_file(path: &Path) -> io::Result<String> {
    atomic::patiently(|| {
        let mut file = io::BufReader::with_capacity(1 << 17, File::open(path)?);
        let mut summer = Summer::default();
        io::copy(&mut file, &mut summer).map(|_| summer.finish())
    })
}

/// White space is left out, so that a change of line endings is no damage.
fn of_json(json: &[u8]) -> String {
    let solid: Vec<u8> = json.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect();
    format!("{:016x}", xxh3_64(&solid))
}

/// The text of a JSON object, with a last field that is the checksum of all before it.
pub fn sealed(object: &str) -> String {
    let body = format!("{},\n  ", object.trim_end().strip_suffix('}').unwrap_or(object).trim_end());
    format!("{body}{FIELD} \"{}\"\n}}\n", of_json(body.as_bytes()))
}

pub fn seal_holds(json: &[u8], checksum: &str) -> bool {
    let field = json.windows(FIELD.len()).rposition(|window| window == FIELD.as_bytes());
    field.is_some_and(|at| of_json(&json[..at]) == checksum)
}
