//! The random numbers of one instance.

use crate::failure::lock;
use ndarray::Array2;
use rand::RngExt;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64Mcg;
use std::any::Any;
use std::sync::{Arc, Mutex, OnceLock};
use xxhash_rust::xxh3::{xxh3_64_with_seed, xxh3_128_with_seed};

type Slot = Arc<OnceLock<Arc<dyn Any + Send + Sync>>>;

/// The random numbers of one instance. They depend only on the sweep's seed, the family, its
/// [sizes](crate::Key::size), the instance's index and the name of the stream.
pub struct Draw {
    seed: u64,
    pub(crate) instance: usize,
    /// For the checks of code in other processes: which of its workers must hold the instance.
    pub(crate) worker: Option<usize>,
    shared: Mutex<Vec<(&'static str, Slot)>>,
}

impl Draw {
    pub(crate) fn new(ensemble_seed: u64, instance: usize) -> Self {
        let seed = xxh3_64_with_seed(&(instance as u64).to_le_bytes(), ensemble_seed);
        Self { seed, instance, worker: None, shared: Mutex::default() }
    }

    /// The same numbers, for any worker, and with none of the values that this draw shares.
    pub(crate) fn again(&self) -> Self {
        Self { worker: None, shared: Mutex::default(), ..*self }
    }

    /// An endless stream of standard Gaussian numbers. The same name gives the same stream.
    pub fn normals(&self, stream: &str) -> impl Iterator<Item = f64> + use<> {
        let mut generator = Pcg64Mcg::new(xxh3_128_with_seed(stream.as_bytes(), self.seed));
        std::iter::repeat_with(move || StandardNormal.sample(&mut generator))
    }

    /// A seed for a generator of your own.
    pub fn seed(&self, stream: &str) -> u64 {
        xxh3_64_with_seed(stream.as_bytes(), self.seed)
    }

    pub(crate) fn normal_matrix(&self, stream: &str, shape: (usize, usize)) -> Array2<f64> {
        let mut normals = self.normals(stream);
        Array2::from_shape_simple_fn(shape, || normals.next().unwrap_or_default())
    }

    /// Computes a value once for all the cells that share this draw.
    pub(crate) fn shared<T: Any + Send + Sync>(
        &self,
        name: &'static str,
        compute: impl FnOnce() -> T,
    ) -> Arc<T> {
        let slot = {
            let mut slots = lock(&self.shared);
            let index = slots.iter().position(|slot| slot.0 == name).unwrap_or_else(|| {
                slots.push((name, Slot::default()));
                slots.len() - 1
            });
            slots[index].1.clone()
        };
        let value = slot.get_or_init(|| Arc::new(compute())).clone();
        value.downcast().unwrap_or_else(|_| panic!("`{name}` is shared with two types"))
    }
}

/// A fingerprint of the C library's logarithm. `rand_distr` calls it for the tails of the Gaussian,
/// so where its last bit differs, so do a few instances. Using another would change stored runs.
pub(crate) fn platform_fingerprint() -> u64 {
    static FINGERPRINT: OnceLock<u64> = OnceLock::new();
    *FINGERPRINT.get_or_init(|| {
        let mut generator = Pcg64Mcg::new(0x10c);
        let log = |_| std::hint::black_box(generator.random::<f64>()).ln().to_le_bytes();
        xxh3_64_with_seed((0..1 << 16).map(log).collect::<Vec<_>>().as_flattened(), 0)
    })
}
