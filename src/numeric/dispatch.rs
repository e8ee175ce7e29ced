//! Run-time choice of the instruction set.

use super::lanes::{Kernel, LANES, Lanes, Portable, Register, Vector};
use fearless_simd::{Level, f64x8, prelude::*, u64x8};
use std::sync::LazyLock;

#[derive(Clone, Copy, Debug)]
pub enum InstructionSet {
    Scalar,
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
}

static CHOSEN: LazyLock<InstructionSet> =
    LazyLock::new(|| InstructionSet::from_environment().unwrap_or(InstructionSet::Scalar));

impl InstructionSet {
    /// What this CPU can run, slowest first.
    pub fn available() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        let vector =
            [Level::new().as_avx2().map(Self::Avx2), Level::new().as_avx512().map(Self::Avx512)];
        #[cfg(target_arch = "aarch64")]
        let vector = [Level::new().as_neon().map(Self::Neon)];
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let vector: [Option<Self>; 0] = [];
        std::iter::once(Self::Scalar).chain(vector.into_iter().flatten()).collect()
    }

    /// The set that `GCSWEEP_SIMD` names, or else the fastest.
    pub fn from_environment() -> Result<Self, String> {
        let available = Self::available();
        let wanted = std::env::var_os("GCSWEEP_SIMD").unwrap_or_default();
        let wanted = wanted.to_string_lossy();
        let matches = |set: &&Self| wanted.is_empty() || wanted.eq_ignore_ascii_case(set.name());
        available.iter().rfind(matches).copied().ok_or_else(|| {
            let names: Vec<_> = available.iter().map(|set| set.name()).collect();
            format!(
                "GCSWEEP_SIMD={wanted} is not a kernel that this CPU runs; unset it or use one of: {}",
                names.join(", ")
            )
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

    #[inline]
    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self {
            Self::Scalar => run_portable(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => run_native::<_, _, false>(simd, kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => run_native::<_, _, true>(simd, kernel),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(simd) => run_native::<_, _, false>(simd, kernel),
        }
    }
}

#[inline]
pub fn dispatch<K: Kernel>(kernel: K) -> K::Output {
    InstructionSet::chosen().run(kernel)
}

#[inline(never)]
fn run_portable<K: Kernel>(kernel: K) -> K::Output {
    kernel.run(Portable([0.0; LANES]))
}

#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), allow(dead_code))]
#[inline]
fn run_native<S: Simd, K: Kernel, const ROOMY: bool>(simd: S, kernel: K) -> K::Output {
    simd.vectorize(
        #[inline(always)]
        || kernel.run(Native::<S, ROOMY>(f64x8::splat(simd, 0.0))),
    )
}

#[derive(Clone, Copy)]
struct Native<S: Simd, const ROOMY: bool>(f64x8<S>);

macro_rules! native_operators {
    ($($name:ident $operator:tt),*) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            Self(self.0 $operator other.0)
        }
    )*};
}

impl<S: Simd, const ROOMY: bool> Vector for Native<S, ROOMY> {
    native_operators!(add +, sub -, mul *, div /);

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self(f64x8::splat(self.0.token(), value))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.sqrt())
    }

    #[inline(always)]
    fn fma(self, factor: Self, addend: Self) -> Self {
        Self(self.0.mul_add_precise(factor.0, addend.0))
    }

    #[inline(always)]
    fn select_below(self, bound: Self, then: Self, otherwise: Self) -> Self {
        Self(self.0.simd_lt(bound.0).select(then.0, otherwise.0))
    }

    #[inline(always)]
    fn all_below(self, bound: Self) -> bool {
        self.0.simd_lt(bound.0).all_true()
    }

    #[inline(always)]
    fn negate_where_odd(self, parity: Self) -> Self {
        let sign = parity.0.bitcast::<u64x8<S>>() << 63;
        Self((self.0.bitcast::<u64x8<S>>() ^ sign).bitcast())
    }
}

impl<S: Simd, const ROOMY: bool> Register for Native<S, ROOMY> {
    const HAS_ROOM_FOR_TILES: bool = ROOMY;
    const IS_NATIVE: bool = true;

    #[inline(never)]
    fn run_apart<K: Kernel>(self, kernel: K) -> K::Output {
        run_native::<S, K, ROOMY>(self.0.token(), kernel)
    }

    #[inline(always)]
    fn load(self, values: &Lanes) -> Self {
        Self(f64x8::load_array_ref(self.0.token(), values))
    }

    #[inline(always)]
    fn store(self) -> Lanes {
        self.0.into()
    }

    #[inline(always)]
    fn pair_sums(self, other: Self) -> Self {
        Self(self.0.unzip_low(other.0) + self.0.unzip_high(other.0))
    }
}
