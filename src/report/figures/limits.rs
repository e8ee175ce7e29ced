//! How much one figure holds, and how it is chosen where there is more.

use crate::report::chart::style::DISTINCT;

pub const MAX_PANELS: usize = 16;
/// In one legend. A panel has at most [`DISTINCT`] of them.
pub const MAX_SERIES: usize = 4 * DISTINCT;
pub const MAX_ROWS: usize = 40;

/// What a figure leaves out.
#[derive(Clone, Default)]
pub struct Omitted(pub Vec<String>);

impl Omitted {
    /// All of `items` if they are at most `limit`. Else `kept` of them, evenly spaced and never
    /// chosen by their results.
    pub fn limit<T>(&mut self, items: Vec<T>, [limit, kept]: [usize; 2], noun: &str) -> Vec<T> {
        let total = items.len();
        if total <= limit {
            return items;
        }
        self.0.push(format!("{kept} of {total} {noun}"));
        let picked: Vec<usize> = (0..kept).map(|i| i * (total - 1) / (kept - 1).max(1)).collect();
        items
            .into_iter()
            .enumerate()
            .filter(|(index, _)| picked.contains(index))
            .map(|(_, item)| item)
            .collect()
    }

    pub fn panels<T>(&mut self, panels: Vec<T>) -> Vec<T> {
        self.limit(panels, [MAX_PANELS; 2], "panels")
    }

    pub fn series<T>(&mut self, series: Vec<T>, noun: &str) -> Vec<T> {
        self.limit(series, [MAX_SERIES, DISTINCT], noun)
    }

    /// For a caption; empty if nothing is left out.
    pub fn sentence(&self) -> String {
        if self.0.is_empty() {
            String::new()
        } else {
            format!(" {} are shown, evenly spaced.", self.0.join(" and "))
        }
    }
}

/// In as few parts of at most `most` as there can be, of about one size.
pub fn in_parts<T: Clone>(items: &[T], most: usize) -> Vec<Vec<T>> {
    let size = items.len().div_ceil(items.len().div_ceil(most).max(1)).max(1);
    items.chunks(size).map(<[T]>::to_vec).collect()
}

/// How many titles in a row differ only after their last comma.
pub fn period<'a>(mut titles: impl Iterator<Item = &'a str>) -> usize {
    let stem = |title: &'a str| title.rsplit_once(", ").map_or("", |parts| parts.0);
    let first = titles.next().map(stem);
    1 + titles.take_while(|&title| Some(stem(title)) == first).count()
}
