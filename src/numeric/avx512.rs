//! The registers of AVX-512.
//!
//! `fearless_simd` offers them only from Ice Lake on. Many cluster nodes are older than that, and
//! they too gain by half on a matrix product.

// SAFETY: a `Zmm` is first made in `Avx512::run`, and an `Avx512` only on a CPU that has been asked.
#![allow(unsafe_code)]

use super::lanes::{Kernel, Lanes, Register, Vector};
use std::arch::x86_64::*;

/// Proof that the CPU has these instructions.
#[derive(Clone, Copy, Debug)]
pub struct Avx512(());

impl Avx512 {
    pub fn detect() -> Option<Self> {
        let is_present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl");
        is_present.then_some(Self(()))
    }

    #[inline]
    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        #[target_feature(enable = "avx512f,avx512dq,avx512vl")]
        fn enabled<K: Kernel>(kernel: K) -> K::Output {
            kernel.run(Zmm(_mm512_setzero_pd()))
        }
        unsafe { enabled(kernel) }
    }
}

#[derive(Clone, Copy)]
struct Zmm(__m512d);

macro_rules! operators {
    ($($name:ident($($argument:ident),*) = $instruction:ident),*) => {$(
        #[inline(always)]
        fn $name(self $(, $argument: Self)*) -> Self {
            Self(unsafe { $instruction(self.0 $(, $argument.0)*) })
        }
    )*};
}

impl Zmm {
    /// A bit for each lane.
    #[inline(always)]
    fn below(self, bound: Self) -> __mmask8 {
        unsafe { _mm512_cmp_pd_mask::<_CMP_LT_OQ>(self.0, bound.0) }
    }
}

impl Vector for Zmm {
    operators!(
        add(other) = _mm512_add_pd,
        sub(other) = _mm512_sub_pd,
        mul(other) = _mm512_mul_pd,
        div(other) = _mm512_div_pd,
        sqrt() = _mm512_sqrt_pd,
        fma(factor, addend) = _mm512_fmadd_pd
    );

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self(unsafe { _mm512_set1_pd(value) })
    }

    #[inline(always)]
    fn select_below(self, bound: Self, then: Self, otherwise: Self) -> Self {
        Self(unsafe { _mm512_mask_blend_pd(self.below(bound), otherwise.0, then.0) })
    }

    #[inline(always)]
    fn all_below(self, bound: Self) -> bool {
        self.below(bound) == __mmask8::MAX
    }

    #[inline(always)]
    fn negate_where_odd(self, parity: Self) -> Self {
        unsafe {
            let sign = _mm512_slli_epi64::<63>(_mm512_castpd_si512(parity.0));
            Self(_mm512_xor_pd(self.0, _mm512_castsi512_pd(sign)))
        }
    }
}

impl Register for Zmm {
    const HAS_ROOM_FOR_TILES: bool = true;
    const IS_NATIVE: bool = true;

    #[inline(never)]
    fn run_apart<K: Kernel>(self, kernel: K) -> K::Output {
        Avx512(()).run(kernel)
    }

    #[inline(always)]
    fn load(self, values: &Lanes) -> Self {
        Self(unsafe { std::mem::transmute::<Lanes, __m512d>(*values) })
    }

    #[inline(always)]
    fn store(self) -> Lanes {
        unsafe { std::mem::transmute::<__m512d, Lanes>(self.0) }
    }
}
