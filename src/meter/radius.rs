//! The difference radius that suits a noise: the one that makes the mean squared error of a
//! difference least (Berahas, Byrd and Nocedal, 2019). It never looks at the true f.

use super::gradient::Mode;
use super::outcome::Count;
use super::state::{Derivatives, Halt, Meter};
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
            let centre = point[j];
            let mut slopes = [0.0; 2];
            let h = 1e-4 * centre.abs().max(0.1);
            for (slope, offset) in slopes.iter_mut().zip([h, -h]) {
                point[j] = centre + offset;
                self.model_gradient_at(&point, &mut moved).then_some(())?;
                *slope = moved[j];
            }
            point[j] = centre;
            seconds.push((slopes[0] - slopes[1]) / (2.0 * h));
            thirds.push((slopes[0] + slopes[1] - 2.0 * here[j]) / (h * h));
        }
        let [second, third] =
            [seconds, thirds].map(|values| (dot(&values, &values) / values.len() as f64).sqrt());
        (second > 0.0 && third.is_finite()).then_some(Derivatives { second, third })
    }

    /// For a model with no curvature: second differences along the diagonal, ever wider until one
    /// stands out from the noise. They are charged.
    fn measure_curvature(&mut self, length: f64, noise: f64) -> Result<f64, Halt> {
        let x = self.x.clone();
        let mut h = 1e-3 * length;
        loop {
            let mut bend = -2.0 * self.cost();
            for offset in [h, -h].map(|h| h / (x.len() as f64).sqrt()) {
                let point: Vec<f64> = x.iter().map(|x| x + offset).collect();
                bend += self.call(&point, Count::EvaluationsGradient)?.seen;
            }
            if !bend.is_finite() || bend.abs() > CLEAR * noise || h >= length {
                let least = CLEAR * noise;
                return Ok(if bend.is_finite() { bend.abs().max(least) } else { least } / (h * h));
            }
            h *= 4.0;
        }
    }
}
