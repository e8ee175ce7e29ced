//! Telling a failure that is the code's own answer from one that passes.
//!
//! What has failed is tried again. If it fails twice, a control shows whether anything works just
//! now: something of the same kind that worked before. A failure is the code's own only if it
//! comes again after the control has worked.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// Once code has failed by chance, so many controls must agree, each with one more try. At one
/// failure in ten calls, chance then passes for the code's own answer once in a million calls.
const CONTROLS_IF_FLAKY: usize = 4;

/// What a failure turned out to be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lapse {
    /// A later try worked.
    Passed,
    Own,
    /// Nothing of its kind works just now, so it may yet pass.
    Outage,
}

/// For one kind of work by users' code, such as calls to one problem's f.
#[derive(Default)]
pub struct Retries {
    control: OnceLock<Box<dyn Fn() -> bool + Send + Sync>>,
    chance_failures: AtomicUsize,
    /// Whether there has been an outage since [`Retries::has_recovered`] last said so.
    had_outage: AtomicBool,
    /// Whether no control has worked since the latest outage.
    is_down: AtomicBool,
}

impl Retries {
    /// Notes that some work has succeeded. `control` gives a function that does it again.
    #[inline]
    pub fn vouch<C: Fn() -> bool + Send + Sync + 'static>(&self, control: impl FnOnce() -> C) {
        self.control.get_or_init(|| Box::new(control()));
    }

    pub fn has_worked(&self) -> bool {
        self.control.get().is_some()
    }

    /// How often something has failed that works at other times.
    pub fn chance_failures(&self) -> usize {
        self.chance_failures.load(Relaxed)
    }

    /// Whether an outage has ended, so that what it spoilt is worth making again.
    pub fn has_recovered(&self) -> bool {
        self.had_outage.swap(false, Relaxed) && self.control.get().is_some_and(|works| works())
    }

    /// Goes on after a first failure. `succeeds` tries again. `works_nearby` is a control that
    /// costs less than the stored one, but whose failure proves nothing.
    #[cold]
    pub fn insist(
        &self,
        mut succeeds: impl FnMut() -> bool,
        works_nearby: impl Fn() -> bool,
    ) -> Lapse {
        let control = || self.control.get().map(|works| works());
        // Each failure may cost a new process, and a long outage has very many.
        if self.is_down.load(Relaxed) && !control().unwrap_or_else(&works_nearby) {
            self.had_outage.store(true, Relaxed);
            return Lapse::Outage;
        }
        self.is_down.store(false, Relaxed);

        let enough = if self.chance_failures() > 0 { CONTROLS_IF_FLAKY } else { 1 };
        let (mut worked, mut failed) = (0, 0);
        while !succeeds() {
            if worked == enough {
                return Lapse::Own;
            } else if works_nearby() || control() == Some(true) {
                worked += 1;
            } else {
                failed += 1;
            }
            if failed == enough {
                self.chance_failures.fetch_add(self.has_worked().into(), Relaxed);
                self.had_outage.store(true, Relaxed);
                self.is_down.store(true, Relaxed);
                return Lapse::Outage;
            }
        }
        self.chance_failures.fetch_add(1, Relaxed);
        Lapse::Passed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What becomes of a failure whose tries and controls, in the order of their making, go so.
    fn lapse(retries: &Retries, results: &str) -> Lapse {
        let left = std::cell::RefCell::new(results.chars());
        let next = || left.borrow_mut().next().unwrap() == '+';
        let lapse = retries.insist(next, next);
        assert_eq!(left.borrow().as_str(), "");
        lapse
    }

    #[test]
    fn a_failure_is_the_codes_own_only_if_it_comes_again_after_a_control_has_worked() {
        assert_eq!(lapse(&Retries::default(), "+"), Lapse::Passed);
        assert_eq!(lapse(&Retries::default(), "--"), Lapse::Outage);
        assert_eq!(lapse(&Retries::default(), "-++"), Lapse::Passed);
        assert_eq!(lapse(&Retries::default(), "-+-"), Lapse::Own);
    }

    #[test]
    fn code_that_has_failed_by_chance_must_repeat_a_failure_more_often() {
        let retries = Retries::default();
        lapse(&retries, "+");
        assert_eq!(lapse(&retries, "-+-+-+-++"), Lapse::Passed);
        assert_eq!(lapse(&retries, "-+-+-+-+-"), Lapse::Own);
        assert_eq!(lapse(&retries, "------+"), Lapse::Passed);
    }

    #[test]
    fn while_an_outage_lasts_a_failure_costs_one_control() {
        let retries = Retries::default();
        assert_eq!([lapse(&retries, "--"), lapse(&retries, "-")], [Lapse::Outage; 2]);
        assert_eq!(lapse(&retries, "+-+-"), Lapse::Own);
        retries.vouch(|| || true);
        assert_eq!([retries.has_recovered(), retries.has_recovered()], [true, false]);
    }
}
