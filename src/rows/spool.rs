//! Blocks of bytes that are added to in any order, and move to a temporary file once they are many.

use crate::atomic::TEMPORARY_FOLDER;
use crate::console;
use crate::failure::lock;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

/// Beyond this many bytes, the blocks move to the file, so that memory does not grow with a sweep.
pub const HELD_BYTES: usize = 48 << 20;
const LINK_BYTES: usize = 16;

/// Where a piece of a block lies in the file. Each ends with a link to the piece before it, so the
/// index does not grow with the file.
#[derive(Clone, Copy, Default)]
struct Link {
    offset: u64,
    /// The piece's length in bytes, which is 0 if there is no piece.
    length: u64,
}

#[derive(Default)]
struct Block {
    held: Vec<u8>,
    last: Link,
}

pub type Name = (usize, usize);

pub struct Spool {
    blocks: BTreeMap<Name, Block>,
    held: usize,
    pub limit: usize,
    /// The file has no name, so it vanishes with the process, however that ends.
    file: Option<Mutex<File>>,
}

/// The folder for the file. It prefers /var/tmp, since /tmp is often held in memory.
fn folder() -> PathBuf {
    let on_disk = Some(PathBuf::from("/var/tmp"))
        .filter(|path| cfg!(unix) && std::env::var_os(TEMPORARY_FOLDER).is_none() && path.is_dir());
    on_disk.unwrap_or_else(std::env::temp_dir)
}

impl Spool {
    pub fn new(limit: usize) -> Self {
        Self { blocks: BTreeMap::new(), held: 0, limit, file: None }
    }

    #[inline]
    pub fn append(&mut self, block: Name, write: impl FnOnce(&mut Vec<u8>)) {
        let bytes = &mut self.blocks.entry(block).or_default().held;
        let before = bytes.capacity();
        write(bytes);
        self.held += bytes.capacity() - before;
        if self.held > self.limit
            && let Err(cause) = self.spill()
        {
            let folder = folder();
            console::warn([format!(
                "cannot write a temporary file in {}: {cause}; rows stay in memory, unless you set {TEMPORARY_FOLDER} to a folder with room",
                folder.display()
            )]);
            self.limit = usize::MAX;
        }
    }

    /// Moves all held bytes to the file. If a write fails, every block stays as it was.
    #[cold]
    fn spill(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(Mutex::new(tempfile::tempfile_in(folder())?)),
        };
        let mut file = BufWriter::with_capacity(
            1 << 16,
            file.get_mut().unwrap_or_else(PoisonError::into_inner),
        );
        let mut offset = file.seek(SeekFrom::End(0))?;
        for Block { held, last } in self.blocks.values().filter(|block| !block.held.is_empty()) {
            file.write_all(held)?;
            file.write_all([last.offset, last.length].map(u64::to_le_bytes).as_flattened())?;
        }
        file.flush()?;
        for block in self.blocks.values_mut().filter(|block| !block.held.is_empty()) {
            let length = block.held.len() as u64;
            *block = Block { held: Vec::new(), last: Link { offset, length } };
            offset += length + LINK_BYTES as u64;
        }
        self.held = 0;
        Ok(())
    }

    /// Adds a whole block to `bytes`, in the order in which it was written.
    pub fn read(&self, block: Name, bytes: &mut Vec<u8>) {
        let Some(Block { held, last }) = self.blocks.get(&block) else { return };
        if let Some(file) = self.file.as_ref().filter(|_| last.length > 0) {
            read_pieces(&mut lock(file), *last, bytes).unwrap_or_else(|cause| {
                panic!("cannot read rows back from {}: {cause}", folder().display())
            });
        }
        bytes.extend_from_slice(held);
    }
}

/// Adds the piece at `link`, and those before it, to `bytes`.
fn read_pieces(file: &mut File, mut link: Link, bytes: &mut Vec<u8>) -> io::Result<()> {
    let mut ends = vec![bytes.len()];
    while link.length > 0 {
        let end = bytes.len() + link.length as usize;
        bytes.reserve(link.length as usize + LINK_BYTES);
        file.seek(SeekFrom::Start(link.offset))?;
        file.take(link.length + LINK_BYTES as u64).read_to_end(bytes)?;
        let numbers = bytes[end..].as_chunks().0;
        link =
            Link { offset: u64::from_le_bytes(numbers[0]), length: u64::from_le_bytes(numbers[1]) };
        bytes.truncate(end);
        ends.push(end);
    }
    if ends.len() > 2 {
        let pieces = ends.windows(2).rev().map(|piece| &bytes[piece[0]..piece[1]]);
        let in_order = pieces.collect::<Vec<_>>().concat();
        bytes[ends[0]..].copy_from_slice(&in_order);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_read_back_in_order_however_often_they_were_spilled() {
        for limit in [0, 100, 5000, usize::MAX] {
            let mut spool = Spool::new(limit);
            let mut expected = vec![Vec::new(); 8];
            for i in 0..3000usize {
                let block = i * i % 7;
                let bytes = &i.to_le_bytes()[..i % 5];
                spool.append((0, block), |held| held.extend_from_slice(bytes));
                expected[block].extend_from_slice(bytes);
            }
            for (block, expected) in expected.iter().enumerate() {
                let mut bytes = vec![1, 2];
                spool.read((0, block), &mut bytes);
                assert_eq!(bytes, [&[1, 2], &expected[..]].concat());
            }
            assert!(spool.held <= limit && spool.file.is_some() == (limit < usize::MAX));
        }
    }
}
