//! Blocks of bytes that are added to in any order, and move to a temporary file once they are many.

use crate::atomic::TEMPORARY_FOLDER;
use crate::console;
use crate::failure::lock;
use std::borrow::Cow;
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

#[derive(Clone, Default)]
struct Block {
    held: Vec<u8>,
    last: Link,
}

pub struct Spool {
    blocks: Vec<Block>,
    held: usize,
    limit: usize,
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
    pub fn new(blocks: usize, limit: usize) -> Self {
        Self { blocks: vec![Block::default(); blocks], held: 0, limit, file: None }
    }

    #[inline]
    pub fn append(&mut self, block: usize, write: impl FnOnce(&mut Vec<u8>)) {
        let bytes = &mut self.blocks[block].held;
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
        for Block { held, last } in self.blocks.iter().filter(|block| !block.held.is_empty()) {
            file.write_all(held)?;
            file.write_all([last.offset, last.length].map(u64::to_le_bytes).as_flattened())?;
        }
        file.flush()?;
        for block in self.blocks.iter_mut().filter(|block| !block.held.is_empty()) {
            let length = block.held.len() as u64;
            *block = Block { held: Vec::new(), last: Link { offset, length } };
            offset += length + LINK_BYTES as u64;
        }
        self.held = 0;
        Ok(())
    }

    /// Reads a whole block, in the order in which it was written. `spare` is memory to use again.
    pub fn read(&self, block: usize, spare: Cow<[u8]>) -> Cow<'_, [u8]> {
        let held = &self.blocks[block].held;
        let mut link = self.blocks[block].last;
        let Some(file) = self.file.as_ref().filter(|_| link.length > 0) else { return held.into() };
        let mut bytes = if let Cow::Owned(bytes) = spare { bytes } else { Vec::new() };
        let mut file = lock(file);
        let mut ends = vec![0];
        bytes.clear();
        while link.length > 0 {
            bytes.reserve(link.length as usize + LINK_BYTES);
            let mut read = || {
                file.seek(SeekFrom::Start(link.offset))?;
                (&mut *file).take(link.length + LINK_BYTES as u64).read_to_end(&mut bytes)
            };
            read().unwrap_or_else(|cause| {
                panic!("cannot read rows back from {}: {cause}", folder().display())
            });
            let end = ends[ends.len() - 1] + link.length as usize;
            let numbers = bytes[end..].as_chunks().0;
            link = Link {
                offset: u64::from_le_bytes(numbers[0]),
                length: u64::from_le_bytes(numbers[1]),
            };
            bytes.truncate(end);
            ends.push(end);
        }
        if ends.len() > 2 {
            bytes = ends
                .windows(2)
                .rev()
                .map(|piece| &bytes[piece[0]..piece[1]])
                .collect::<Vec<_>>()
                .concat();
        }
        bytes.extend_from_slice(held);
        bytes.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_read_back_in_order_however_often_they_were_spilled() {
        for limit in [0, 100, 5000, usize::MAX] {
            let mut spool = Spool::new(8, limit);
            let mut expected = vec![Vec::new(); 8];
            for i in 0..3000usize {
                let block = i * i % 7;
                let bytes = &i.to_le_bytes()[..i % 5];
                spool.append(block, |held| held.extend_from_slice(bytes));
                expected[block].extend_from_slice(bytes);
            }
            assert!((0..8).all(|block| spool.read(block, vec![1, 2].into()) == expected[block]));
            assert!(spool.held <= limit && spool.file.is_some() == (limit < usize::MAX));
        }
    }
}
