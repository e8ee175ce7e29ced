//! The probes of one point, and the scales of f and of the unknowns that follow from them.

use super::calls::Calls;
use super::probe::{Centre, PROBE, Probe, ROUNDING};
use crate::failure::Failure;

/// An unknown near 0 has this share of the move that changes f as the others' own sizes do, or of 1.
const SIZE_OF_ZERO: f64 = 0.01;

pub(super) struct Survey<'a> {
    pub centre: Centre<'a>,
    pub probes: Vec<Probe>,
    /// The share of f that is not worth gaining.
    pub tolerance: f64,
    /// How far f has fallen from the start.
    fall: f64,
}

impl<'a> Survey<'a> {
    pub fn new(
        calls: &mut Calls,
        centre: Centre<'a>,
        sizes: &[f64],
        tolerance: f64,
    ) -> Result<Self, Failure> {
        let probes = Probe::all(calls, &centre, sizes)?;
        Ok(Self { fall: calls.best.history[0].cost - centre.cost, centre, probes, tolerance })
    }

    /// Those that no bound holds, and that show how f changes.
    pub fn free(&self) -> impl Iterator<Item = &Probe> {
        self.probes.iter().filter(|probe| !probe.is_held && probe.is_clear && probe.is_finite())
    }

    /// For each free unknown, f's bend over that unknown's own value. No units or offset change it.
    fn depths(&self) -> impl Iterator<Item = f64> {
        self.free().map(|probe| probe.bend_over(self.centre.x[probe.unknown]))
    }

    pub fn depth(&self) -> f64 {
        self.depths().fold(0.0, f64::max)
    }

    /// A steep unknown inflates the depth, a constant inflates f, and a far start the fall. So a
    /// gain must be small beside all three.
    pub fn negligible(&self) -> f64 {
        let scale = self.depth().min(self.centre.cost.abs()).min(self.fall);
        (self.tolerance * scale).max(self.centre.noise + self.rounding_of_unknowns())
    }

    /// How far f moves, near a minimum, if the unknowns are rounded.
    pub fn rounding_of_unknowns(&self) -> f64 {
        let change = ROUNDING * self.depth().sqrt();
        change * (self.centre.cost.abs().sqrt() + change)
    }

    pub fn size(&self, probe: &Probe, depth: f64) -> f64 {
        self.centre.x[probe.unknown].abs().max(size_of_zero(probe, depth))
    }

    /// With a row for each residual.
    pub fn jacobian(&self) -> Vec<Vec<f64>> {
        let mut rows = vec![vec![0.0; self.centre.x.len()]; self.centre.residuals.len()];
        for probe in self.probes.iter().filter(|probe| probe.is_finite()) {
            for (row, slope) in rows.iter_mut().zip(&probe.slopes) {
                row[probe.unknown] = slope / probe.step;
            }
        }
        rows
    }

    /// A size for each unknown in which f bends alike along all. Where the probes do not tell, those
    /// in `sizes` stay.
    pub fn even_sizes(&self, sizes: &[f64]) -> Vec<f64> {
        let own_gains = self.free().map(|it| it.slope * (it.slope / it.bend.abs()));
        let depths = self.depths().zip(own_gains).map(|(depth, gain)| depth.max(gain));
        let wanted = median(depths);
        let depth = self.depth();
        let mut even = sizes.to_vec();
        for probe in self.probes.iter().filter(|probe| probe.is_finite()) {
            let least = if probe.has_grown { probe.step.abs() / PROBE } else { 0.0 };
            let fitting = probe.step.abs() * (wanted / probe.bend.abs()).sqrt();
            let size = &mut even[probe.unknown];
            // A bend that is all but lost says little of how far the unknown must go.
            let greatest = size.max(self.centre.x[probe.unknown].abs()) / SIZE_OF_ZERO;
            if probe.is_clear && !probe.is_held && fitting.is_normal() {
                *size = fitting.min(greatest).max(SIZE_OF_ZERO * size_of_zero(probe, depth));
            }
            *size = if probe.is_clear { size.max(least) } else { *size };
        }
        even
    }

    pub fn typical_bend(&self, sizes: &[f64]) -> f64 {
        median(self.free().map(|probe| probe.bend_over(sizes[probe.unknown])))
    }
}

fn size_of_zero(probe: &Probe, depth: f64) -> f64 {
    SIZE_OF_ZERO * (probe.step.abs() * (depth / probe.bend.abs()).sqrt()).min(1.0)
}

/// Of those that are finite and not 0. NaN if there are none.
fn median(numbers: impl Iterator<Item = f64>) -> f64 {
    let mut numbers: Vec<f64> = numbers.filter(|number| number.is_normal()).collect();
    numbers.sort_by(f64::total_cmp);
    numbers.get(numbers.len().saturating_sub(1) / 2).copied().unwrap_or(f64::NAN)
}
