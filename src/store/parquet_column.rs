//! One column of one row group, as Parquet's compressed pages.

use super::table::Fields;
use polars::error::PolarsResult;
use polars_arrow::array::{Array, BooleanArray, ListArray, PrimitiveArray, Utf8Array};
use polars_arrow::bitmap::{Bitmap, BitmapBuilder};
use polars_arrow::datatypes::ArrowDataType;
use polars_arrow::offset::Offsets;
use polars_arrow::types::NativeType;
use polars_parquet::parquet::CowBuffer;
use polars_parquet::parquet::page::{DataPage, DataPageHeader};
use polars_parquet::write::{
    CompressedPage, CompressionOptions, Encoding, Page, ParquetType, StatisticsOptions, Version,
    WriteOptions, ZstdLevel, array_to_columns, compress,
};
use std::ops::Range;

/// With no statistics, as format version 1 wrote.
pub fn plain_options() -> WriteOptions {
    WriteOptions {
        statistics: StatisticsOptions::empty(),
        version: Version::V1,
        compression: CompressionOptions::Zstd(ZstdLevel::try_new(1).ok()),
        data_page_size: None,
    }
}

/// A column's pages in the last row group.
#[derive(Default)]
pub struct Chunk {
    pub pages: Vec<CompressedPage>,
    /// The number of rows and their field, if all had the same.
    constant: Option<(usize, Box<dyn Array>)>,
}

pub struct Column<'a, 'rows> {
    pub fields: &'a Fields<'rows>,
    pub kind: &'a ParquetType,
    pub is_constant: bool,
    /// With statistics, readers skip the row groups that a filter rules out.
    pub has_statistics: bool,
}

impl Column<'_, '_> {
    /// Most keys are the same in one row group after another, and are then encoded only once.
    pub fn encode(&self, rows: Range<usize>, chunk: &mut Chunk) -> PolarsResult<()> {
        let first = self.is_constant.then(|| array(self.fields, rows.start..rows.start + 1));
        let constant = first.transpose()?.map(|field| (rows.len(), field));
        if constant.is_some() && constant == chunk.constant {
            return Ok(());
        }
        let all = array(self.fields, rows.clone())?;
        let options = plain_options();
        let pages = match self.has_statistics {
            true => self.page_with_statistics(all, rows.start)?,
            false => self.pages(all, options)?,
        };
        let compressed = |page| Ok(compress(page, Vec::new(), options.compression)?);
        chunk.pages = pages.into_iter().map(compressed).collect::<PolarsResult<_>>()?;
        chunk.constant = constant;
        Ok(())
    }

    fn pages(&self, array: Box<dyn Array>, options: WriteOptions) -> PolarsResult<Vec<Page>> {
        array_to_columns(array, self.kind.clone(), options, &[Encoding::Plain])?
            .into_iter()
            .flatten()
            .collect()
    }

    /// polars' own search for the extremes is not optimised in this build, and takes longer than all
    /// the rest. So it is shown only the two rows that hold them.
    fn page_with_statistics(&self, all: Box<dyn Array>, first: usize) -> PolarsResult<Vec<Page>> {
        let bare = WriteOptions { data_page_size: Some(usize::MAX), ..plain_options() };
        let full = WriteOptions { statistics: StatisticsOptions::default(), ..bare };
        let Some(extremes) = extremes(&*all) else {
            let is_list = matches!(self.fields, Fields::List(_) | Fields::Point(_));
            return self.pages(all, if is_list { bare } else { full });
        };
        let nulls = all.null_count() as i64;
        let sample = self.pages(array(self.fields, extremes.map(|row| first + row))?, full)?;
        let mut pages = self.pages(all, bare)?;
        if let ([Page::Data(page)], [Page::Data(sample)]) = (&mut pages[..], &sample[..])
            && let (DataPageHeader::V1(mut header), DataPageHeader::V1(sample)) =
                (page.header().clone(), sample.header())
        {
            header.statistics = sample.statistics.clone();
            header.statistics.iter_mut().for_each(|found| found.null_count = Some(nulls));
            let bytes = std::mem::take(page.buffer_mut());
            let rows = header.num_values as usize;
            let header = DataPageHeader::V1(header);
            *page = DataPage::new(header, CowBuffer::Owned(bytes), page.descriptor.clone(), rows);
        }
        Ok(pages)
    }
}

/// The places of the least and the greatest of an array of numbers or text.
fn extremes(array: &dyn Array) -> Option<[usize; 2]> {
    fn of<T: PartialOrd + Copy>(values: impl Iterator<Item = Option<T>>) -> [usize; 2] {
        let mut present = values.enumerate().filter_map(|(place, value)| Some((place, value?)));
        let Some(first) = present.next() else { return [0; 2] };
        let [least, greatest] = present.fold([first; 2], |[least, greatest], next| {
            [
                if next.1 < least.1 { next } else { least },
                if next.1 > greatest.1 { next } else { greatest },
            ]
        });
        [least.0, greatest.0]
    }
    let any = array.as_any();
    (any.downcast_ref::<PrimitiveArray<i64>>().map(|array| of(array.iter())))
        .or_else(|| any.downcast_ref::<PrimitiveArray<f64>>().map(|array| of(array.iter())))
        .or_else(|| any.downcast_ref::<Utf8Array<i64>>().map(|array| of(array.iter())))
}

pub fn data_type(fields: &Fields) -> ArrowDataType {
    match fields {
        Fields::Integer(_) => ArrowDataType::Int64,
        Fields::Float(_) => ArrowDataType::Float64,
        Fields::Text(_) => ArrowDataType::LargeUtf8,
        Fields::Flag(_) => ArrowDataType::Boolean,
        Fields::List(_) => ListArray::<i64>::default_datatype(ArrowDataType::Int64),
        Fields::Point(_) => ListArray::<i64>::default_datatype(ArrowDataType::Float64),
    }
}

fn array(
    fields: &Fields,
    rows: impl IntoIterator<Item = usize, IntoIter: ExactSizeIterator>,
) -> PolarsResult<Box<dyn Array>> {
    let rows = rows.into_iter();
    let mut offsets = vec![0];
    let list = |offsets: Vec<i64>, items, validity| {
        ListArray::try_new(data_type(fields), Offsets::try_from(offsets)?.into(), items, validity)
    };
    Ok(match fields {
        Fields::Integer(field) => numbers(rows, field),
        Fields::Float(field) => {
            numbers(rows, |row| Some(field(row)).filter(|value| !value.is_nan()))
        }
        Fields::Text(field) => {
            let mut bytes = Vec::new();
            let validity = validity(rows, |row| {
                let text = field(row);
                bytes.extend_from_slice(text.as_deref().unwrap_or("").as_bytes());
                offsets.push(bytes.len() as i64);
                text.is_some()
            });
            Utf8Array::<i64>::try_new(
                data_type(fields),
                Offsets::try_from(offsets)?.into(),
                bytes.into(),
                validity,
            )?
            .boxed()
        }
        Fields::Flag(field) => rows.map(field).collect::<BooleanArray>().boxed(),
        Fields::Point(field) => {
            let mut items = Vec::new();
            let validity = validity(rows, |row| {
                let point = field(row);
                items.extend_from_slice(point.unwrap_or_default());
                offsets.push(items.len() as i64);
                point.is_some()
            });
            list(offsets, PrimitiveArray::from_vec(items).boxed(), validity)?.boxed()
        }
        Fields::List(field) => {
            let mut items = Vec::new();
            for row in rows {
                items.extend(field(row).iter().map(|&item| item as i64));
                offsets.push(items.len() as i64);
            }
            list(offsets, PrimitiveArray::from_vec(items).boxed(), None)?.boxed()
        }
    })
}

fn numbers<T: NativeType>(
    rows: impl ExactSizeIterator<Item = usize>,
    field: impl Fn(usize) -> Option<T>,
) -> Box<dyn Array> {
    let mut values = Vec::with_capacity(rows.len());
    let validity = validity(rows, |row| {
        let value = field(row);
        values.push(value.unwrap_or_default());
        value.is_some()
    });
    PrimitiveArray::from_vec(values).with_validity(validity).boxed()
}

fn validity(
    rows: impl ExactSizeIterator<Item = usize>,
    mut has_value: impl FnMut(usize) -> bool,
) -> Option<Bitmap> {
    let mut bits = BitmapBuilder::with_capacity(rows.len());
    rows.for_each(|row| bits.push(has_value(row)));
    bits.into_opt_validity()
}
