//! Run-time choice of the instruction set.

#[cfg(target_arch = "x86_64")]
use super::avx512::Avx512;
use super::lanes::{Kernel, LANES, Portable};
use super::registers;
use super::vector::SHORT;
use crate::error::Error;
use fearless_simd::Level;
use std::sync::LazyLock;

#[derive(Clone, Copy, Debug)]
pub enum InstructionSet {
    Scalar,
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
}

static CHOSEN: LazyLock<InstructionSet> =
    LazyLock::new(|| InstructionSet::from_environment().unwrap_or(InstructionSet::Scalar));
static FOR_SHORT: LazyLock<InstructionSet> = LazyLock::new(|| match *CHOSEN {
    #[cfg(target_arch = "x86_64")]
    InstructionSet::Avx512(_) => Level::new().as_avx2().map_or(*CHOSEN, InstructionSet::Avx2),
    chosen => chosen,
});

impl InstructionSet {
    /// What this CPU can run, slowest first.
    pub fn available() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        let vector = [Level::new().as_avx2().map(Self::Avx2), Avx512::detect().map(Self::Avx512)];
        #[cfg(target_arch = "aarch64")]
        let vector = [Level::new().as_neon().map(Self::Neon)];
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let vector: [Option<Self>; 0] = [];
        std::iter::once(Self::Scalar).chain(vector.into_iter().flatten()).collect()
    }

    /// The set that `GCSWEEP_SIMD` names, or else the fastest.
    pub fn from_environment() -> Result<Self, Error> {
        let available = Self::available();
        let wanted = std::env::var_os("GCSWEEP_SIMD").unwrap_or_default();
        let wanted = wanted.to_string_lossy();
        let matches = |set: &&Self| wanted.is_empty() || wanted.eq_ignore_ascii_case(set.name());
        available.iter().rfind(matches).copied().ok_or_else(|| {
            let names: Vec<_> = available.iter().map(|set| set.name()).collect();
            Error::Input(format!(
                "GCSWEEP_SIMD={wanted} is not a kernel that this CPU runs; unset it or use one of: {}",
                names.join(", ")
            ))
        })
    }

    #[inline]
    pub fn chosen() -> Self {
        *CHOSEN
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Scalar => "scalar",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
        }
    }

    /// The number of lanes that [`run_narrow`](super::lanes::Register::run_narrow) takes at once.
    #[inline]
    pub fn narrow_width(self) -> usize {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => LANES / 2,
            _ => LANES,
        }
    }

    #[inline]
    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self {
            Self::Scalar => run_portable(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => registers::run(simd, kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => simd.run(kernel),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(simd) => registers::run(simd, kernel),
        }
    }
}

#[inline]
pub fn dispatch<K: Kernel>(kernel: K) -> K::Output {
    InstructionSet::chosen().run(kernel)
}

/// For a kernel on vectors of this `length`. Short ones gain nothing from AVX-512, for which an older
/// Xeon lowers its clock.
#[inline]
pub fn dispatch_for<K: Kernel>(length: usize, kernel: K) -> K::Output {
    if length <= SHORT { *FOR_SHORT } else { *CHOSEN }.run(kernel)
}

#[inline(never)]
fn run_portable<K: Kernel>(kernel: K) -> K::Output {
    kernel.run(Portable([0.0; LANES]))
}
