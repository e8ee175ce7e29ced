//! A program's idle workers, and which of them a call is lent.

use super::worker::Worker;
use crate::failure::lock;
use std::sync::{Arc, Mutex, Weak};

/// Stands for one instance. A worker that holds the instance keeps a weak reference to it, and so
/// can tell when nobody needs that any more.
#[derive(Default)]
pub(super) struct Tenant {
    /// The seat of the one worker that may hold it. With `None`, any may.
    pub seat: Option<usize>,
}

/// A worker on loan. Unless it is given back, it ends when the lease does.
pub(super) struct Lease {
    pub worker: Worker,
    pub tenant: Weak<Tenant>,
    seat: Option<usize>,
}

impl Lease {
    pub fn new(worker: Worker) -> Self {
        Self { worker, tenant: Weak::new(), seat: None }
    }

    pub fn holds(&self, tenant: &Arc<Tenant>) -> bool {
        self.tenant.as_ptr() == Arc::as_ptr(tenant)
    }

    /// Lower suits better, and `None` not at all. Building an instance may be slow, so a worker
    /// whose instance is still in use is the last to be given another.
    fn rank_for(&self, tenant: &Arc<Tenant>) -> Option<u8> {
        match tenant.seat {
            Some(_) if self.seat == tenant.seat => Some(0),
            Some(_) => self.seat.is_none().then_some(1),
            None if self.holds(tenant) => Some(0),
            None => Some(if self.tenant.strong_count() == 0 { 1 } else { 2 }),
        }
    }
}

/// The one that has been idle longest comes first.
#[derive(Default)]
pub(super) struct Pool(Mutex<Vec<Lease>>);

impl Pool {
    /// The idle worker that suits `tenant` best, or else one from `start`.
    pub fn lease<E>(
        &self,
        tenant: &Arc<Tenant>,
        start: impl FnOnce() -> Result<Worker, E>,
    ) -> Result<Lease, E> {
        let mut idle = lock(&self.0);
        let ranked = |(place, lease): (usize, &Lease)| Some((lease.rank_for(tenant)?, place));
        let best = idle.iter().enumerate().filter_map(ranked).min();
        let found = best.map(|(_, place)| idle.remove(place));
        drop(idle);
        let lease = found.map_or_else(|| start().map(Lease::new), Ok)?;
        Ok(Lease { seat: tenant.seat.or(lease.seat), ..lease })
    }

    pub fn give_back(&self, lease: Lease) {
        lock(&self.0).push(lease);
    }

    /// Ends the idle workers, which lets them finish their own files.
    pub fn clear(&self) {
        let leases = std::mem::take(&mut *lock(&self.0));
        drop(leases);
    }
}
