//! Eight `f64` lanes, with the same arithmetic on every instruction set.

use std::array::from_fn;

pub const LANES: usize = 8;

/// One value for each lane, in memory.
pub type Lanes = [f64; LANES];

/// Lane-wise IEEE arithmetic. `splat` and `load` take `self` only as proof of the instruction set.
pub trait Vector: Copy {
    fn splat(self, value: f64) -> Self;
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn div(self, other: Self) -> Self;
    fn sqrt(self) -> Self;
    /// `self * factor + addend`, rounded once.
    fn fma(self, factor: Self, addend: Self) -> Self;
    /// `then` where `self < bound`, else (NaN too) `otherwise`.
    fn select_below(self, bound: Self, then: Self, otherwise: Self) -> Self;
    fn all_below(self, bound: Self) -> bool;
    /// Negates the lanes in which the lowest bit of `parity` is set.
    fn negate_where_odd(self, parity: Self) -> Self;

    #[inline(always)]
    fn any_below(self, bound: Self) -> bool {
        !self.select_below(bound, self.splat(1.0), self.splat(0.0)).all_below(self.splat(0.5))
    }

    #[inline(always)]
    fn at_most(self, bound: Self) -> Self {
        self.select_below(bound, self, bound)
    }

    #[inline(always)]
    fn at_least(self, bound: Self) -> Self {
        bound.select_below(self, self, bound)
    }
}

/// One lane, for code that serves both.
#[rustfmt::skip]
impl Vector for f64 {
    fn splat(self, value: f64) -> Self { value }
    fn add(self, other: Self) -> Self { self + other }
    fn sub(self, other: Self) -> Self { self - other }
    fn mul(self, other: Self) -> Self { self * other }
    fn div(self, other: Self) -> Self { self / other }
    fn sqrt(self) -> Self { f64::sqrt(self) }
    fn fma(self, factor: Self, addend: Self) -> Self { self.mul_add(factor, addend) }
    fn select_below(self, bound: Self, then: Self, otherwise: Self) -> Self { if self < bound { then } else { otherwise } }
    fn all_below(self, bound: Self) -> bool { self < bound }
    fn negate_where_odd(self, parity: Self) -> Self { Self::from_bits(self.to_bits() ^ (parity.to_bits() << 63)) }
}

/// A [`Vector`] of eight lanes, or of four within [`Register::run_narrow`].
pub trait Register: Vector + 'static {
    const WIDTH: usize = LANES;
    /// Whether the CPU holds 32 of them, and so a tile of sixteen sums beside its factors.
    const HAS_ROOM_FOR_TILES: bool = false;
    /// Whether it is fast enough to be worth a copy of a kernel for each small size.
    const IS_NATIVE: bool = false;

    /// Runs a kernel as a function of its own, which keeps large ones quick to compile.
    #[inline(never)]
    fn run_apart<K: Kernel>(self, kernel: K) -> K::Output {
        kernel.run(self)
    }

    /// Runs a kernel that can work on [`Register::WIDTH`] lanes at a time. With AVX2 that is four,
    /// so that half of a batch takes half of the time.
    #[inline(always)]
    fn run_narrow<K: Kernel>(self, kernel: K) -> K::Output {
        self.run_apart(kernel)
    }

    fn load(self, values: &Lanes) -> Self;
    /// The register's values, with 0 in any lanes past its width.
    fn store(self) -> Lanes;

    /// Loads a register's width of `values` from `first` on, which is a multiple of that width.
    #[inline(always)]
    fn load_from(self, values: &Lanes, _first: usize) -> Self {
        self.load(values)
    }
}

/// A computation written once for every instruction set. `run` must be `#[inline(always)]`, as
/// must all that it calls, or the code is compiled without the instruction set.
pub trait Kernel {
    type Output;
    fn run<V: Register>(self, zero: V) -> Self::Output;
}

/// The portable kernel: plain arrays and the platform's correctly rounded `fma`.
#[derive(Clone, Copy)]
pub struct Portable(pub Lanes);

macro_rules! portable_operators {
    ($($name:ident $operator:tt),*) => {$(
        #[inline]
        fn $name(self, other: Self) -> Self {
            Self(from_fn(|i| self.0[i] $operator other.0[i]))
        }
    )*};
}

impl Vector for Portable {
    portable_operators!(add +, sub -, mul *, div /);

    fn splat(self, value: f64) -> Self {
        Self([value; LANES])
    }

    fn sqrt(self) -> Self {
        Self(self.0.map(f64::sqrt))
    }

    // On x86 each lane is a library call; inlining eight of them everywhere only slows the build.
    #[cfg_attr(any(target_arch = "x86", target_arch = "x86_64"), inline(never))]
    fn fma(self, factor: Self, addend: Self) -> Self {
        Self(from_fn(|i| self.0[i].mul_add(factor.0[i], addend.0[i])))
    }

    fn select_below(self, bound: Self, then: Self, otherwise: Self) -> Self {
        Self(from_fn(|i| if self.0[i] < bound.0[i] { then.0[i] } else { otherwise.0[i] }))
    }

    fn all_below(self, bound: Self) -> bool {
        (0..LANES).all(|i| self.0[i] < bound.0[i])
    }

    fn negate_where_odd(self, parity: Self) -> Self {
        Self(from_fn(|i| f64::from_bits(self.0[i].to_bits() ^ (parity.0[i].to_bits() << 63))))
    }
}

impl Register for Portable {
    fn load(self, values: &Lanes) -> Self {
        Self(*values)
    }

    fn store(self) -> Lanes {
        self.0
    }
}

/// `C` registers worked on in step, so that their dependency chains overlap in the CPU.
#[derive(Clone, Copy)]
pub struct Wide<V, const C: usize>(pub [V; C]);

impl<V: Vector, const C: usize> Wide<V, C> {
    #[inline(always)]
    pub fn repeat(value: V) -> Self {
        Self([value; C])
    }

    #[inline(always)]
    pub fn sum(self) -> V {
        let mut sum = self.0[0];
        for c in 1..C {
            sum = sum.add(self.0[c]);
        }
        sum
    }
}

// Plain loops rather than closures: a closure that is not inlined loses the instruction set.
macro_rules! wide_operators {
    ($($name:ident($($argument:ident),*)),*) => {$(
        #[inline(always)]
        fn $name(mut self $(, $argument: Self)*) -> Self {
            for c in 0..C {
                self.0[c] = self.0[c].$name($($argument.0[c]),*);
            }
            self
        }
    )*};
}

impl<V: Vector, const C: usize> Vector for Wide<V, C> {
    wide_operators!(
        add(other),
        sub(other),
        mul(other),
        div(other),
        sqrt(),
        fma(factor, addend),
        select_below(bound, then, otherwise),
        negate_where_odd(parity)
    );

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self::repeat(self.0[0].splat(value))
    }

    #[inline(always)]
    fn all_below(self, bound: Self) -> bool {
        let mut all = true;
        for c in 0..C {
            all &= self.0[c].all_below(bound.0[c]);
        }
        all
    }
}
