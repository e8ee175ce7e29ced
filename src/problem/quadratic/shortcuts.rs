//! Along any line a quadratic is a parabola, so one matrix-vector product serves a whole search.

use crate::numeric::dispatch::dispatch_for;
use crate::numeric::lanes::{Kernel, Register};
use crate::numeric::symmetric::Symmetric;
use crate::numeric::vector::{SHORT, add_scaled, copy, distance, dot, step, zeros};
use crate::problem::Problem;
use crate::problem::shortcuts::{Accepted, LOST_IN_ROUNDING, Line, Searched, Shortcuts, Steps};

/// Steps between evaluations from the definition, which keep rounding from building up.
const STEPS_BETWEEN_REFRESHES: u32 = 128;
/// A longer search is left to the meter, which stops it at the budget or once steps vanish.
const MOST_TRIALS_IN_ONE_PIECE: u64 = 1024;

/// A problem whose f is a quadratic.
pub trait Paraboloid: Problem {
    fn hessian(&self) -> &Symmetric;

    /// f(x) and ∇f(x), straight from the definition. `scratch` is twice as long as `x`.
    fn evaluate(&self, x: &[f64], gradient: &mut [f64], scratch: &mut [f64]) -> f64;
}

pub struct Parabolas<'a, P> {
    problem: &'a P,
    /// ∇f at the current point.
    gradient: Vec<f64>,
    /// The Hessian times the direction.
    bent: Vec<f64>,
    scratch: Vec<f64>,
    descent: f64,
    curvature: f64,
    steps_until_refresh: u32,
}

impl<'a, P: Paraboloid> Parabolas<'a, P> {
    pub fn new(problem: &'a P) -> Self {
        let n = problem.start().len();
        Self {
            problem,
            gradient: zeros(n),
            bent: zeros(n),
            scratch: zeros(2 * n),
            descent: 0.0,
            curvature: 0.0,
            steps_until_refresh: 0,
        }
    }

    #[inline(never)]
    fn refresh(&mut self, x: &[f64]) -> f64 {
        self.steps_until_refresh = STEPS_BETWEEN_REFRESHES;
        self.problem.evaluate(x, &mut self.gradient, &mut self.scratch)
    }

    /// The rest of [`Shortcuts::search`] in dimension `n`, once `bent` is known.
    #[inline(always)]
    fn along_parabola(
        &mut self,
        n: usize,
        line: &Line,
        steps: Steps,
        next: &mut [f64],
    ) -> Option<Searched> {
        let own_line = line.unscaled();
        let x = &line.x[..n];
        let direction = &line.direction[..n];
        let next = &mut next[..n];
        self.fit_parabola(direction);

        let mut eta = steps.first;
        let mut trials = 1;
        let cost = loop {
            let cost = self.on_parabola(&own_line, eta)?;
            let cost = line.scale.map_or(cost, |scale| scale.apply(cost));
            if cost <= line.cost - line.alpha * eta * line.slope {
                break Some(cost);
            } else if eta <= line.eta_min || trials == steps.most {
                break None;
            } else if trials == MOST_TRIALS_IN_ONE_PIECE {
                return None;
            }
            eta *= line.beta;
            trials += 1;
        };

        // If the shortest step moves x, so did the others. If not, the plain search ends before it.
        step(next, x, eta, direction);
        if next.iter().zip(x).all(|(next, x)| next == x) {
            return None;
        }
        let Some(cost) = cost else { return Some(Searched { trials, step: None }) };
        // Between refreshes the cost stays as it is, so it need not be unscaled.
        let cost = match line.scale.filter(|_| self.steps_until_refresh == 0) {
            None => self.accept(next, eta, cost),
            Some(scale) => scale.revised(cost, |cost| self.accept(next, eta, cost)),
        };
        let length = distance(next, x);
        let distance = match self.problem.optimum() {
            Some(optimum) => distance(next, optimum),
            None => f64::NAN,
        };
        Some(Searched { trials, step: Some(Accepted { eta, cost, length, distance }) })
    }

    /// `bent` must be known.
    #[inline(always)]
    fn fit_parabola(&mut self, direction: &[f64]) {
        self.descent = dot(&self.gradient[..direction.len()], direction);
        self.curvature = dot(&self.bent[..direction.len()], direction);
    }

    /// `None` where rounding decides Armijo's test, which the parabola would hide.
    #[inline(always)]
    fn on_parabola(&self, line: &Line, eta: f64) -> Option<f64> {
        let is_lost = eta * line.slope < LOST_IN_ROUNDING * line.cost.abs();
        (!is_lost && self.curvature.is_finite())
            .then_some(line.cost + eta * (0.5 * eta * self.curvature - self.descent))
    }

    #[cold]
    fn plain_trial(&mut self, line: &Line, eta: f64) -> f64 {
        self.steps_until_refresh = 0;
        let mut point = line.x.to_vec();
        step(&mut point, line.x, eta, line.direction);
        self.problem.value(&point)
    }
}

impl<P: Paraboloid> Shortcuts for Parabolas<'_, P> {
    fn jump(&mut self, x: &[f64]) {
        self.refresh(x);
    }

    fn exact_gradient(&mut self, gradient: &mut [f64]) -> bool {
        copy(gradient, &self.gradient);
        true
    }

    fn probe(&mut self, x: &[f64], cost: f64, offsets: &[f64], values: &mut [f64]) -> bool {
        for (offset, values) in offsets.iter().zip(values.chunks_exact_mut(x.len())) {
            for (j, value) in values.iter_mut().enumerate() {
                // The offset that survives rounding is the one that a plain evaluation would see.
                let h = (x[j] + offset) - x[j];
                *value = cost + h * (self.gradient[j] + 0.5 * h * self.problem.hessian().get(j, j));
            }
        }
        true
    }

    fn values(&mut self, points: &[f64], _seeds: &[u64], values: &mut [f64]) -> bool {
        for (point, value) in points.chunks(self.bent.len()).zip(values) {
            *value = self.problem.evaluate(point, &mut self.bent, &mut self.scratch);
        }
        true
    }

    fn base_of_probes(&mut self, x: &[f64]) -> f64 {
        self.refresh(x)
    }

    fn search(&mut self, line: &Line, steps: Steps, next: &mut [f64]) -> Option<Searched> {
        let n = next.len();
        if n == SHORT {
            // Wide loads of what the solver has just stored in narrow pieces would wait for those.
            self.problem.hessian().multiply(line.direction, &mut self.bent);
            return self.along_parabola(SHORT, line, steps, next);
        }
        dispatch_for(n, &mut WholeSearch { parabolas: self, line, steps, next })
    }

    fn begin_line(&mut self, line: &Line) {
        self.problem.hessian().multiply(line.direction, &mut self.bent);
        self.fit_parabola(line.direction);
    }

    fn trial(&mut self, line: &Line, eta: f64) -> f64 {
        self.on_parabola(line, eta).unwrap_or_else(|| self.plain_trial(line, eta))
    }

    #[inline(always)]
    fn accept(&mut self, point: &[f64], eta: f64, cost: f64) -> f64 {
        if self.steps_until_refresh == 0 {
            return self.refresh(point);
        }
        self.steps_until_refresh -= 1;
        add_scaled(&mut self.gradient, -eta, &self.bent);
        cost
    }
}

/// [`Shortcuts::search`], compiled as one function for the CPU's vectors.
struct WholeSearch<'a, 'problem, P> {
    parabolas: &'a mut Parabolas<'problem, P>,
    line: &'a Line<'a>,
    steps: Steps,
    next: &'a mut [f64],
}

impl<P: Paraboloid> Kernel for &mut WholeSearch<'_, '_, P> {
    type Output = Option<Searched>;

    #[inline(always)]
    fn run<V: Register>(self, zero: V) -> Option<Searched> {
        let WholeSearch { parabolas, line, steps, next } = self;
        parabolas.problem.hessian().times(line.direction, &mut parabolas.bent).run(zero);
        parabolas.along_parabola(next.len(), line, *steps, next)
    }
}
