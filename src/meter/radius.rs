//! The difference radius that suits a noise: the one that makes the mean squared error of a
//! difference least (Berahas, Byrd and Nocedal, 2019). It never looks at the true f.

use super::gradient::Mode;
use super::outcome::Count;
use super::state::{Derivatives, Halt, Meter};
use super::stencil::fit_around;
use crate::numeric::vector::{dot, norm};

/// The model's derivatives are taken along at most this many coordinates, evenly spaced.
const MOST_COORDINATES: usize = 16;
/// A second difference this many times the noise is mostly signal.
const CLEAR: f64 = 20.0;

impl Meter<'_> {
    pub(super) fn radius(&mut self, mode: Mode) -> Result<f64, Halt> {
        if let Some(radius) = self.mode.radius {
            return Ok(radius);
        }
        let noise = self.noise_in_differences()?;
        let Derivatives { second, third } = match self.derivatives {
            Some(known) => known,
            None => self.find_derivatives(noise)?,
        };
        let radius = match mode {
            Mode::Forward => (8f64.sqrt() * noise / second).sqrt(),
            _ => libm::cbrt(3.0 * noise / third),
        };
        Ok(radius.max(mode.quiet_radius(self.source.noise.precision)))
    }

    fn find_derivatives(&mut self, noise: f64) -> Result<Derivatives, Halt> {
        let length = (norm(&self.x) / (self.x.len() as f64).sqrt()).max(1.0);
        let Derivatives { second, third } = match self.derivatives_of_model() {
            Some(derivatives) => derivatives,
            None => Derivatives { second: self.measure_curvature(length, noise)?, third: 0.0 },
        };
        // A quadratic model has no third derivative, but f may: its curvature is taken to change
        // over the size of x at the slowest.
        Ok(*self.derivatives.insert(Derivatives { second, third: third.max(second / length) }))
    }

    fn derivatives_of_model(&mut self) -> Option<Derivatives> {
        let mut point = self.x.clone();
        let d = self.x.len();
        let mut here = point.clone();
        let mut moved = point.clone();
        self.model_gradient(&mut here).then_some(())?;
        let mut seconds = Vec::new();
        let mut thirds = Vec::new();
        for j in (0..d).step_by(d.div_ceil(MOST_COORDINATES)) {
            let x = point[j];
            let (low, high) = self.bounds.of_unknown(j);
            let h = (1e-4 * x.abs().max(0.1))
                .max(10.0 * self.step_for_model_curvature(x))
                .min(0.5 * (high - low));
            let centre = x.max(low + h).min(high - h);
            let mut slope_at = |entry: f64| {
                point[j] = entry.clamp(low, high);
                self.model_gradient_at(&point, &mut moved).then_some(moved[j])
            };
            let ahead = slope_at(centre + h)?;
            let behind = slope_at(centre - h)?;
            let between = if centre == x { here[j] } else { slope_at(centre)? };
            point[j] = x;
            seconds.push((ahead - behind) / (2.0 * h));
            thirds.push((ahead + behind - 2.0 * between) / (h * h));
        }
        let [second, third] =
            [seconds, thirds].map(|values| (dot(&values, &values) / values.len() as f64).sqrt());
        (second > 0.0 && third.is_finite()).then_some(Derivatives { second, third })
    }

    /// For a model with no curvature: second differences along the diagonal, ever wider until one
    /// stands out from the noise. They are charged.
    fn measure_curvature(&mut self, length: f64, noise: f64) -> Result<f64, Halt> {
        let diagonal = vec![1.0; self.x.len()];
        let root = norm(&diagonal);
        let mut h = 1e-3 * length;
        loop {
            let mut centre = self.x.clone();
            let reach = fit_around(self.bounds, &mut centre, &diagonal, h / root);
            let is_widest = reach < h / root;
            if is_widest {
                h = reach * root;
            }
            let between = match centre == self.x {
                true => self.cost(),
                false => self.call(&centre, Count::EvaluationsGradient)?.seen,
            };
            let mut bend = -2.0 * between;
            for offset in [reach, -reach] {
                let mut point: Vec<f64> = centre.iter().map(|x| x + offset).collect();
                self.bounds.project(&mut point);
                bend += self.call(&point, Count::EvaluationsGradient)?.seen;
            }
            if !bend.is_finite() || bend.abs() > CLEAR * noise || h >= length || is_widest {
                let least = CLEAR * noise;
                return Ok(if bend.is_finite() { bend.abs().max(least) } else { least } / (h * h));
            }
            h *= 4.0;
        }
    }
}
