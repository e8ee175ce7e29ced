//! Series sorted into panels, under one legend.

use super::Context;
use super::limits::{Omitted, in_parts, period};
use crate::analysis::group::grouped;
use crate::report::chart::legend::Mark;
use crate::report::chart::panels::Panels;
use crate::report::chart::plot::{Drawing, Plot, Series};
use crate::report::chart::style::DISTINCT;
use rayon::prelude::*;

/// One series, before it is known whether there is room for it.
#[derive(Clone)]
pub struct Draft<T> {
    pub panel: String,
    /// Which decides its style.
    pub name: String,
    pub detail: String,
    pub source: T,
}

impl<T> Draft<T> {
    pub fn new(panel: String, name: String, source: T) -> Self {
        Self { panel, name, detail: String::new(), source }
    }
}

pub struct Facets<T> {
    pub panels: Vec<(String, Vec<Draft<T>>)>,
    names: Vec<String>,
    pub omitted: Omitted,
}

impl<T: Clone> Facets<T> {
    /// A panel with more series than can be told apart becomes several.
    pub fn new(mut entries: Vec<Draft<T>>) -> Self {
        let mut omitted = Omitted::default();
        let names = grouped(&entries, |entry| entry.name.clone()).into_iter().map(|(name, _)| name);
        let names = omitted.series(names.collect(), "series");
        entries.retain(|entry| names.contains(&entry.name));
        let split = |(title, entries): (String, Vec<Draft<T>>)| {
            let parts = in_parts(&grouped(entries, |entry| entry.name.clone()), DISTINCT);
            parts.into_iter().map(move |part| {
                (title.clone(), part.into_iter().flat_map(|(_, same)| same).collect())
            })
        };
        let panels = grouped(entries, |entry| entry.panel.clone()).into_iter().flat_map(split);
        Self { panels: omitted.panels(panels.collect()), names, omitted }
    }

    pub fn sources(&self) -> impl Iterator<Item = &T> {
        self.panels.iter().flat_map(|(_, entries)| entries).map(|entry| &entry.source)
    }

    /// The same entries, each with what `work` makes of its source. Only those shown cost anything.
    pub fn map<U>(self, mut work: impl FnMut(&T) -> U) -> Facets<U> {
        let mut entry = |Draft { panel, name, detail, source }| Draft {
            panel,
            name,
            detail,
            source: work(&source),
        };
        let panels = self
            .panels
            .into_iter()
            .map(|(title, entries)| (title, entries.into_iter().map(&mut entry).collect()));
        Facets { panels: panels.collect(), names: self.names, omitted: self.omitted }
    }

    /// As [`Facets::map`], on every core.
    pub fn map_in_parallel<U: Send>(self, work: impl Fn(&T) -> U + Sync) -> Facets<U>
    where
        T: Sync,
    {
        let sources: Vec<&T> = self.sources().collect();
        let mut results = sources.into_par_iter().map(&work).collect::<Vec<_>>().into_iter();
        self.map(|_| results.next().expect("there is one for each entry"))
    }

    /// `plot` is given a panel's title, its series and their sources.
    pub fn chart(
        &self,
        context: &Context,
        [x_title, y_title]: [&str; 2],
        form: impl Fn(&T) -> Drawing,
        plot: impl Fn(String, Vec<Series>, &[Draft<T>]) -> Plot,
    ) -> Panels<Plot> {
        let legend = self
            .names
            .iter()
            .map(|name| (Mark::Series(context.solvers.style(name)), name.clone()))
            .collect();
        let series = |Draft { name, detail, source, .. }: &Draft<T>| Series {
            name: name.clone(),
            detail: detail.clone(),
            style: context.solvers.style(name),
            form: form(source),
        };
        let plots = self.panels.iter().map(|(title, entries)| {
            plot(title.clone(), entries.iter().map(series).collect(), entries)
        });
        let period = period(self.panels.iter().map(|(title, _)| &**title));
        Panels { legend, period, ..Panels::new(plots.collect(), x_title, y_title) }
    }
}
