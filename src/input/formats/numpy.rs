//! NumPy's `.npy` and `.npz`, and SciPy's sparse `.npz`.

use super::element::{Class, Element, text};
use super::error::{FileError, LoadError, damaged, unsupported};
use super::variable::{self, Datum, Limit, Loaded, Order, Variable};
use npyz::{DType, Endianness, NpyHeader, TypeChar};
use std::io::{Cursor, Read};
use zip::ZipArchive;

/// A matrix's header has about a hundred bytes.
const MAX_HEADER: u64 = 4096;

type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

fn records() -> LoadError {
    unsupported("is an array of records or objects", "save a plain array of floats")
}

pub(super) fn npz(bytes: &[u8]) -> Result<Vec<Variable<'_>>, FileError> {
    let archive = Archive::new(Cursor::new(bytes)).map_err(|cause| FileError::Unreadable {
        format: "binary zip file",
        cause: damaged(cause),
    })?;
    let names: Vec<String> = archive
        .file_names()
        .flatten()
        .filter_map(|name| Some(name.strip_suffix(".npy")?.into()))
        .collect();
    if names.is_empty() {
        return Err(FileError::NoArrays);
    } else if ["format", "shape", "data"].iter().all(|part| names.iter().any(|name| name == part)) {
        return Ok(vec![Variable::new("", move |limit| scipy_sparse(&archive, limit))]);
    }
    let variable = |name: String| {
        let archive = archive.clone();
        Variable::new(&name.clone(), move |limit| member(&archive, &name, limit))
    };
    Ok(names.into_iter().map(variable).collect())
}

fn member(archive: &Archive, name: &str, limit: Limit) -> Loaded {
    array(archive.clone().by_name(&format!("{name}.npy")).map_err(damaged)?, limit)
}

fn has_logical_data(archive: &Archive) -> Result<bool, LoadError> {
    let header = header(&mut archive.clone().by_name("data.npy").map_err(damaged)?)?;
    Ok(matches!(header.dtype(), DType::Plain(kind) if kind.type_char() == TypeChar::Bool))
}

fn scipy_sparse(archive: &Archive, limit: Limit) -> Loaded {
    let list = |name: &str| match member(archive, name, Limit(2 * limit.0))? {
        Datum::Matrix(numbers) => Ok(numbers.into_iter().collect::<Vec<f64>>()),
        Datum::Text(_) => Err(damaged(format!("its {name} is text"))),
    };
    let shape = limit.shape(&variable::sizes(&list("shape")?)?)?;
    let Datum::Text(format) = member(archive, "format", limit)? else {
        return Err(damaged("its format"));
    };
    let entries = match &*format {
        "csc" => {
            variable::compressed(shape.1, &list("indptr")?, &list("indices")?, &list("data")?)?
        }
        "csr" => {
            let transposed =
                variable::compressed(shape.0, &list("indptr")?, &list("indices")?, &list("data")?)?;
            transposed.into_iter().map(|[column, row, value]| [row, column, value]).collect()
        }
        _ => {
            let what = format!("is a sparse matrix of format {format:.9}");
            return Err(unsupported(what, "save it after .tocsr() or .toarray()"));
        }
    };
    let datum = variable::sparse(shape, 0.0, entries)?;
    Ok(if has_logical_data(archive)? { datum.into_logical() } else { datum })
}

pub(super) fn array(mut bytes: impl Read, limit: Limit) -> Loaded {
    let header = header(&mut bytes)?;
    let DType::Plain(kind) = header.dtype() else { return Err(records()) };
    let size = kind.size_field() as usize;
    let is_text = matches!(kind.type_char(), TypeChar::ByteStr | TypeChar::UnicodeStr);
    let (class, width) = match kind.type_char() {
        TypeChar::Float => (Class::Float, size),
        TypeChar::Int => (Class::Signed, size),
        TypeChar::Uint | TypeChar::Bool => (Class::Unsigned, size),
        TypeChar::ByteStr => (Class::Unsigned, 1),
        TypeChar::UnicodeStr => (Class::Unsigned, 4),
        TypeChar::Complex => return Err(LoadError::Complex),
        _ => return Err(records()),
    };
    let element =
        Element::new(class, width, kind.endianness() == Endianness::Big).ok_or_else(|| {
            unsupported(
                "holds long doubles, which differ between machines",
                "save it with astype(float)",
            )
        })?;
    let shape =
        limit.shape(&header.shape().iter().map(|&size| size as usize).collect::<Vec<_>>())?;
    let count = if is_text { size.min(limit.0) } else { shape.0 * shape.1 };
    // One byte more shows a file that is too long, and has a zip member's checksum tested.
    let mut data = Vec::new();
    bytes.take((count * width + 1) as u64).read_to_end(&mut data).map_err(damaged)?;
    match (is_text, data.len().cmp(&(count * width))) {
        (true, _) if shape != (1, 1) => Err(unsupported("holds text", "save an array of floats")),
        (_, std::cmp::Ordering::Greater) => Err(LoadError::TrailingData),
        (true, _) => Ok(Datum::Text(text(&element.decode(&data)))),
        (false, _) => {
            let order = match header.order() {
                npyz::Order::C => Order::ByRows,
                npyz::Order::Fortran => Order::ByColumns,
            };
            variable::dense(shape, order, element.decode(&data))
        }
    }
}

/// npyz believes a header's length, and parses it recursively, so both are bounded first.
fn header(bytes: &mut impl Read) -> Result<NpyHeader, LoadError> {
    let mut signature = [0; 8];
    bytes.read_exact(&mut signature).map_err(damaged)?;
    // The header's length has two bytes in version 1, and four in the later ones.
    let width = if signature[6] == 1 { 2 } else { 4 };
    let mut length_bytes = [0; 4];
    bytes.read_exact(&mut length_bytes[..width]).map_err(damaged)?;
    let length = u64::from(u32::from_le_bytes(length_bytes));
    let mut dictionary = Vec::new();
    bytes.take(length.min(MAX_HEADER)).read_to_end(&mut dictionary).map_err(damaged)?;
    // A plain array has two brackets: the dictionary's and its shape's.
    if dictionary.iter().filter(|byte| b"([{".contains(byte)).count() > 2 {
        return Err(records());
    }
    if length > MAX_HEADER {
        return Err(damaged("its header's length"));
    }
    // Python 2 could write a size as `3L`.
    for at in 1..dictionary.len() {
        if dictionary[at] == b'L' && dictionary[at - 1].is_ascii_digit() {
            dictionary[at] = b' ';
        }
    }
    let whole = [&signature[..], &length_bytes[..width], &dictionary].concat();
    // Sizes whose product overflows can panic it.
    let parsed = crate::failure::contain_panic(|| NpyHeader::from_reader(&whole[..]).ok());
    parsed.ok().flatten().ok_or_else(|| damaged("its header"))
}
