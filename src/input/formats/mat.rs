//! MAT-files of versions 5 to 7, after MathWorks' "MAT-File Format".
//!
//! The `matfile` crate drops sparse arrays and text, and unpacks every variable without a bound.

use super::element::{Class, Element, text};
use super::error::{FileError, LoadError, damaged, unsupported};
use super::variable::{self, Datum, Limit, Loaded, Order, Variable};
use flate2::read::ZlibDecoder;
use std::io::Read;

const PREAMBLE: usize = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const CHARACTERS: u32 = 4;
const SPARSE: u32 = 5;
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
/// Objects such as `ss` and `string`, which have no sizes before their name.
const OPAQUE: u32 = 17;
const IS_COMPLEX: u32 = 0x800;
const IS_LOGICAL: u32 = 0x200;
/// For flags, sizes and names.
const SMALL: usize = 256;

pub(super) fn is_mat(bytes: &[u8]) -> bool {
    matches!(
        bytes.get(PREAMBLE - 4..PREAMBLE),
        Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I'])
    )
}

pub(super) fn variables(bytes: &[u8]) -> Result<Vec<Variable<'_>>, FileError> {
    let is_big_endian = bytes[PREAMBLE - 2] == b'M';
    if bytes[PREAMBLE - 4..PREAMBLE - 2].contains(&2) {
        return Err(FileError::MatVersion73);
    }
    let mut rest = &bytes[PREAMBLE..];
    let mut variables = Vec::new();
    let in_file = |cause| FileError::Unreadable { format: "MAT-file", cause };
    while !rest.is_empty() {
        let [kind, length] =
            Stream { bytes: Box::new(rest), is_big_endian }.words().map_err(in_file)?;
        let element = rest
            .split_off(..8 + length as usize)
            .ok_or_else(|| in_file(damaged("it ends within a variable")))?;
        let open = move || {
            let bytes: Box<dyn Read> = if kind == COMPRESSED {
                Box::new(ZlibDecoder::new(&element[8..]))
            } else {
                Box::new(element)
            };
            Array::open(Stream { bytes, is_big_endian })
        };
        let name = open().map_err(in_file)?.name;
        // MATLAB keeps the contents of objects in an array with no name.
        if !name.is_empty() {
            variables.push(Variable::new(&name, move |limit| open()?.load(limit)));
        }
    }
    Ok(variables)
}

struct Stream<'a> {
    bytes: Box<dyn Read + 'a>,
    is_big_endian: bool,
}

impl Stream<'_> {
    fn take(&mut self, length: usize) -> Result<Vec<u8>, LoadError> {
        let mut bytes = Vec::new();
        self.bytes.by_ref().take(length as u64).read_to_end(&mut bytes).map_err(damaged)?;
        if bytes.len() < length { Err(damaged("it ends early")) } else { Ok(bytes) }
    }

    fn words<const N: usize>(&mut self) -> Result<[u32; N], LoadError> {
        let bytes = self.take(4 * N)?;
        let decode = if self.is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        Ok(std::array::from_fn(|i| decode(bytes.as_chunks().0[i])))
    }

    /// The next data element's type and bytes, if it has at most `most` numbers.
    fn element(&mut self, most: usize) -> Result<(Element, Vec<u8>), LoadError> {
        let [tag] = self.words()?;
        // A small element packs its length beside its type, and its bytes into the next word.
        let (kind, length, unit) = match tag >> 16 {
            0 => (tag, self.words::<1>()?[0] as usize, 8),
            length => (tag & 0xffff, length as usize, 4),
        };
        let (class, size) = match kind {
            1 | 3 | 5 => (Class::Signed, 1 << (kind / 2)),
            2 | 4 | 6 => (Class::Unsigned, 1 << (kind / 2 - 1)),
            7 => (Class::Float, 4),
            9 => (Class::Float, 8),
            12 => (Class::Signed, 8),
            13 => (Class::Unsigned, 8),
            16..=18 => (Class::Unsigned, 1 << (kind - 16)),
            _ => (Class::Float, 0),
        };
        let element = Element::new(class, size, self.is_big_endian)
            .ok_or_else(|| damaged(format!("data of type {kind}")))?;
        if length > most.saturating_mul(size) || (unit == 4 && length > 4) {
            return Err(damaged("more data than its size allows"));
        }
        let bytes = self.take(length)?;
        // Some writers leave out the last padding.
        let padding = (length.next_multiple_of(unit) - length) as u64;
        std::io::copy(&mut self.bytes.by_ref().take(padding), &mut std::io::sink())
            .map_err(damaged)?;
        Ok((element, bytes))
    }

    fn numbers(&mut self, most: usize) -> Result<Vec<f64>, LoadError> {
        self.element(most).map(|(element, bytes)| element.decode(&bytes))
    }
}

/// A variable, read as far as its name.
struct Array<'a> {
    stream: Stream<'a>,
    flags: u32,
    sizes: Vec<usize>,
    name: String,
}

impl<'a> Array<'a> {
    fn open(mut stream: Stream<'a>) -> Result<Self, LoadError> {
        if stream.words::<2>()?[0] != MATRIX {
            return Err(damaged("an element that is no array"));
        }
        let flags = stream.numbers(SMALL)?.first().map_or(0, |&flags| flags as u32);
        let sizes = if flags & 0xff == OPAQUE {
            Vec::new()
        } else {
            variable::sizes(&stream.numbers(SMALL)?)?
        };
        let name = text(&stream.numbers(SMALL)?);
        Ok(Self { stream, flags, sizes, name })
    }

    fn load(mut self, limit: Limit) -> Loaded {
        let class = self.flags & 0xff;
        if ![CHARACTERS, SPARSE].contains(&class) && !NUMERIC.contains(&class) {
            let mend = "save its matrices as variables of their own, as `save -struct` or `ssdata` gives them";
            return Err(unsupported("is a struct, cell or object", mend));
        } else if self.flags & IS_COMPLEX != 0 {
            return Err(LoadError::Complex);
        }
        let shape = limit.shape(&self.sizes)?;
        let (element, bytes) = self.stream.element(limit.0)?;
        let numbers = element.decode(&bytes);
        // Octave gives a sparse logical array the class of a dense one, which never has 4-byte data.
        let is_sparse = class == SPARSE || (self.flags & IS_LOGICAL != 0 && element.size == 4);
        let datum = match class {
            CHARACTERS => Datum::Text(text(&numbers)),
            _ if is_sparse => self.sparse(shape, &numbers, limit)?,
            _ => variable::dense(shape, Order::ByColumns, numbers)?,
        };
        // Reading to the end has zlib test its checksum.
        match self.stream.bytes.take(SMALL as u64).read_to_end(&mut Vec::new()).map_err(damaged)? {
            ..8 => Ok(datum),
            _ => Err(damaged("more data than its size allows")),
        }
    }

    fn sparse(&mut self, shape: (usize, usize), rows: &[f64], limit: Limit) -> Loaded {
        let starts = self.stream.numbers(limit.0 + 1)?;
        let (element, bytes) = self.stream.element(limit.0)?;
        let is_logical = self.flags & IS_LOGICAL != 0;
        // MATLAB labels a logical array's bytes as doubles, so only their number tells them apart.
        let stored = starts.last().map_or(0, |&stored| stored as usize);
        let are_bytes = bytes.len() == rows.len() || bytes.len() / element.size < stored;
        let values = if is_logical && are_bytes {
            bytes.into_iter().map(f64::from).collect()
        } else {
            element.decode(&bytes)
        };
        let entries = variable::compressed(shape.1, &starts, rows, &values)?;
        let datum = variable::sparse(shape, 0.0, entries)?;
        Ok(if is_logical { datum.into_logical() } else { datum })
    }
}
