//! How many instances an estimate rests on, and why the others were dropped.

use crate::meter::outcome::{Outcome, Status};

/// From this share of the instances on, a verdict says whom it is about.
pub(super) const MANY: f64 = 0.05;

/// Where several apply to an instance, the first counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dropped {
    Missing,
    NoReference,
    Error,
    NonFinite,
    Stalled,
    Budget,
    /// The start was within the tolerance, and a count of 0 has no logarithm.
    Free,
    /// Nothing in the problem is drawn.
    Copy,
}

const REASONS: [&str; 8] = [
    "missing",
    "no-reference",
    "error",
    "non-finite",
    "stalled",
    "budget",
    "solved at the start",
    "copies",
];

impl Dropped {
    /// Why a run gives no count with a logarithm.
    pub fn of(run: Option<&Outcome>) -> Option<Self> {
        let Some(run) = run else { return Some(Self::Missing) };
        match run.status {
            Status::Converged => (run.evaluations() == 0.0).then_some(Self::Free),
            Status::Budget => Some(Self::Budget),
            Status::Stalled => Some(Self::Stalled),
            Status::NonFinite => Some(Self::NonFinite),
            Status::NoReference => Some(Self::NoReference),
            Status::Error => Some(Self::Error),
        }
    }

    /// For runs that are compared with each other.
    pub fn of_pair(a: Option<&Outcome>, b: Option<&Outcome>) -> Option<Self> {
        Self::of(a).into_iter().chain(Self::of(b)).min()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Usage {
    pub instances: usize,
    by_reason: [usize; REASONS.len()],
}

impl Usage {
    pub fn count(&mut self, dropped: Option<Dropped>) {
        match dropped {
            None => self.instances += 1,
            Some(reason) => self.by_reason[reason as usize] += 1,
        }
    }

    /// Copies of one instance are one instance.
    pub fn of_copies(mut self) -> Self {
        self.by_reason[Dropped::Copy as usize] = self.instances.saturating_sub(1);
        Self { instances: self.instances.min(1), ..self }
    }

    pub fn has_copies(&self) -> bool {
        self.by_reason[Dropped::Copy as usize] > 0
    }

    /// Of several estimates, that of the one with the fewest instances.
    pub fn least(all: impl IntoIterator<Item = Self>) -> Self {
        all.into_iter().min_by_key(|usage| usage.instances).unwrap_or_default()
    }

    pub fn dropped(&self) -> usize {
        self.by_reason.iter().sum()
    }

    pub fn total(&self) -> usize {
        self.instances + self.dropped()
    }

    pub fn many_are_dropped(&self) -> bool {
        self.instances > 0 && self.dropped() as f64 >= MANY * self.total() as f64
    }

    /// Those that apply, each with its number of instances.
    pub fn reasons(&self) -> impl Iterator<Item = (&'static str, usize)> {
        REASONS.into_iter().zip(self.by_reason).filter(|&(_, count)| count > 0)
    }
}
