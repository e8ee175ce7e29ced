//! Each solver's name and style, which it keeps through the whole report.

use super::limits::MAX_SERIES;
use super::names;
use crate::analysis::group::grouped;
use crate::layout::{Layout, TUNE};
use crate::report::chart::style::Style;
use crate::settings::Settings;
use std::cell::RefCell;

pub struct Solvers<'a> {
    layout: &'a Layout,
    /// The keys that differ among the cells of one name, by that name.
    keys: Vec<(String, Vec<String>)>,
    /// The names that have a style, in the order of the styles.
    styled: RefCell<Vec<String>>,
}

impl<'a> Solvers<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        let differing = |(name, cells): (String, Vec<usize>)| {
            let variants: Vec<Settings> = cells.iter().map(|&cell| layout.variant(cell)).collect();
            // Within one problem, since a key such as `radius` may only apply to some.
            let differs = |key: &&str| {
                (1..cells.len()).any(|i| {
                    layout.cells[cells[i]].problem == layout.cells[cells[i - 1]].problem
                        && variants[i].get(key) != variants[i - 1].get(key)
                })
            };
            let keys = layout.columns.iter().map(|column| &*column.name).chain([TUNE]);
            (name, keys.filter(differs).map(String::from).collect())
        };
        let keys = grouped(0..layout.cells.len(), |&cell| names::method(layout, cell))
            .into_iter()
            .map(differing)
            .collect();
        let solvers = Self { layout, keys, styled: RefCell::default() };
        // So that `--where` changes no style, unless there are too many solvers to draw them all.
        let all = grouped(0..layout.cells.len(), |&cell| solvers.name(cell));
        if all.len() <= MAX_SERIES {
            solvers.styled.replace(all.into_iter().map(|(name, _)| name).collect());
        }
        solvers
    }

    /// The values that tell the cell's solver from others of its method or label.
    pub fn details(&self, cell: usize) -> Settings {
        let method = names::method(self.layout, cell);
        let keys =
            self.keys.iter().find(|entry| entry.0 == method).map_or(&[][..], |entry| &entry.1);
        self.layout.variant(cell).filtered(|key| keys.iter().any(|own| own == key))
    }

    pub fn name(&self, cell: usize) -> String {
        self.name_without(cell, &[])
    }

    /// Of the solvers that differ from the cell's only in `keys`, taken together.
    pub fn name_without(&self, cell: usize, keys: &[&str]) -> String {
        let details = self.details(cell).filtered(|key| !keys.contains(&key));
        names::joined(&names::method(self.layout, cell), &names::phrase(&details))
    }

    /// A name that has none yet gets the next.
    pub fn style(&self, name: &str) -> Style {
        self.known_style(name).unwrap_or_else(|| {
            self.styled.borrow_mut().push(name.into());
            Style::nth(self.styled.borrow().len() - 1)
        })
    }

    pub fn known_style(&self, name: &str) -> Option<Style> {
        self.styled.borrow().iter().position(|known| known == name).map(Style::nth)
    }
}
