//! f and f̂ in other units.
//!
//! Values are scaled after the problem has computed them. So its optimum is the very same at every
//! scale, and a power of two changes nothing but exponents.

/// `cost_scale`, and then the factor that `scale_spread` drew. Their product would round
/// differently, and so change stored rows.
#[derive(Clone, Copy, PartialEq)]
pub struct Scale {
    pub given: f64,
    pub drawn: f64,
}

impl Scale {
    pub const ONE: Self = Self { given: 1.0, drawn: 1.0 };

    /// A cost of the problem's own, as solvers see it.
    #[inline(always)]
    pub fn apply(self, cost: f64) -> f64 {
        self.drawn * (self.given * cost)
    }

    #[inline(always)]
    pub fn undo(self, cost: f64) -> f64 {
        // A division takes as long as a whole trial, and `given` is nearly always 1.
        if self.given == 1.0 { cost / self.drawn } else { cost / self.drawn / self.given }
    }

    #[inline]
    pub fn apply_to_all(self, costs: &mut [f64]) {
        costs.iter_mut().for_each(|cost| *cost = self.apply(*cost));
    }

    /// Lets `revise` see a scaled `cost` in the problem's own units. If it returns the same, so does
    /// this, although dividing and multiplying again could change the last bit.
    #[inline(always)]
    pub fn revised(self, cost: f64, revise: impl FnOnce(f64) -> f64) -> f64 {
        let between = cost / self.drawn;
        let own = between / self.given;
        let revised = revise(own);
        if revised == own || self.given * revised == between { cost } else { self.apply(revised) }
    }
}
