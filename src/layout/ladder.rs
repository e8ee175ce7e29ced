//! `max_instances`: the sizes at which a sweep looks at its claims, and may stop.

use super::Layout;
use serde::{Deserialize, Serialize};

/// The sizes of a sweep that grows: its instances double from `first` up to `most`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ladder {
    pub first: usize,
    pub most: usize,
}

impl Ladder {
    fn sizes(self) -> impl Iterator<Item = usize> {
        let next =
            move |&size: &usize| (0 < size && size < self.most).then(|| self.most.min(2 * size));
        std::iter::successors(Some(self.first), next)
    }
}

impl Layout {
    /// How many chances the sweep has to stop. Every interval allows for them all.
    pub fn looks(&self) -> usize {
        self.ladder.map_or(1, |ladder| ladder.sizes().count())
    }

    pub fn next_size(&self) -> Option<usize> {
        self.ladder?.sizes().find(|&size| size > self.instances)
    }

    /// Takes on the number of instances that the same sweep has `reached` in its folder.
    pub fn climb_to(&mut self, reached: &Self) {
        if self.ladder.is_some() && self.ladder == reached.ladder {
            self.instances = reached.instances;
        }
    }

    /// The layout that the sweep would grow to if no claim were ever decided.
    pub fn at_its_largest(&self) -> Self {
        Self { instances: self.ladder.map_or(self.instances, |ladder| ladder.most), ..self.clone() }
    }
}
