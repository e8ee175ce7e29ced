//! The registers of AVX2 and NEON.

#![cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), allow(dead_code))]

use super::lanes::{Kernel, LANES, Lanes, Register, Vector};
use fearless_simd::{f64x4, f64x8, prelude::*, u64x4, u64x8};

#[inline]
pub fn run<S: Simd, K: Kernel>(simd: S, kernel: K) -> K::Output {
    simd.vectorize(
        #[inline(always)]
        || kernel.run(Eight(f64x8::splat(simd, 0.0))),
    )
}

#[inline(never)]
fn run_in_fours<S: Simd, K: Kernel>(simd: S, kernel: K) -> K::Output {
    simd.vectorize(
        #[inline(always)]
        || kernel.run(Four(f64x4::splat(simd, 0.0))),
    )
}

#[derive(Clone, Copy)]
struct Eight<S: Simd>(f64x8<S>);

#[derive(Clone, Copy)]
struct Four<S: Simd>(f64x4<S>);

macro_rules! operators {
    ($($name:ident $operator:tt),*) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            Self(self.0 $operator other.0)
        }
    )*};
}

macro_rules! arithmetic {
    ($floats:ident, $integers:ident) => {
        operators!(add +, sub -, mul *, div /);

        #[inline(always)]
        fn splat(self, value: f64) -> Self {
            Self($floats::splat(self.0.token(), value))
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
            let sign = parity.0.bitcast::<$integers<S>>() << 63;
            Self((self.0.bitcast::<$integers<S>>() ^ sign).bitcast())
        }
    };
}

impl<S: Simd> Vector for Eight<S> {
    arithmetic!(f64x8, u64x8);
}

impl<S: Simd> Vector for Four<S> {
    arithmetic!(f64x4, u64x4);
}

impl<S: Simd> Register for Eight<S> {
    const IS_NATIVE: bool = true;

    #[inline(never)]
    fn run_apart<K: Kernel>(self, kernel: K) -> K::Output {
        run(self.0.token(), kernel)
    }

    #[inline(always)]
    fn run_narrow<K: Kernel>(self, kernel: K) -> K::Output {
        if const { cfg!(target_arch = "x86_64") } {
            run_in_fours(self.0.token(), kernel)
        } else {
            self.run_apart(kernel)
        }
    }

    #[inline(always)]
    fn load(self, values: &Lanes) -> Self {
        Self(f64x8::load_array_ref(self.0.token(), values))
    }

    #[inline(always)]
    fn store(self) -> Lanes {
        self.0.into()
    }
}

impl<S: Simd> Register for Four<S> {
    const WIDTH: usize = LANES / 2;
    const IS_NATIVE: bool = true;

    #[inline(always)]
    fn run_apart<K: Kernel>(self, kernel: K) -> K::Output {
        run_in_fours(self.0.token(), kernel)
    }

    #[inline(always)]
    fn load(self, values: &Lanes) -> Self {
        self.load_from(values, 0)
    }

    #[inline(always)]
    fn load_from(self, values: &Lanes, first: usize) -> Self {
        let half = &values.as_chunks().0[usize::from(first > 0)];
        Self(f64x4::load_array_ref(self.0.token(), half))
    }

    #[inline(always)]
    fn store(self) -> Lanes {
        let [a, b, c, d] = self.0.into();
        [a, b, c, d, 0.0, 0.0, 0.0, 0.0]
    }
}
