//! Differences of f along the axes of a frame, at lengths fitted to f. A probe's bend is its second
//! difference. The constants are round numbers, each chosen for the reason beside it.

use super::frame::Frame;
use super::objective::{Abort, Objective, Point};
use crate::numeric::vector::{add_scaled, all_finite, subtract};
use crate::problem::batch::{Batch, Query};

type Hessian = Vec<Vec<f64>>;

/// A first probe moves an unknown by this share of its start: about ε^(1/4), as suits a bend.
const FIRST_SHARE: f64 = 1e-4;
/// An unknown that starts at 0 is first moved this little, as growing is safer than overshooting.
const FIRST_LENGTH: f64 = 1e-6;
/// An unknown that shows no effect is followed to its own size or to 1. Coarse values of f hide
/// small effects, so it is then followed this much farther.
const FARTHER: f64 = 1e3;
/// An unknown's unit is at least this many first probes, so that one near 0 has room to move.
const LENGTHS_IN_A_UNIT: f64 = 10.0;
/// To stay local, a probe moves no unknown by more than this share of its size, unless f is flat.
const USUAL_REACH: f64 = 1e-2;
/// A bend counts once it is this multiple of the noise, which gives it one sound digit.
const VISIBLE: f64 = 10.0;
/// A rise of this multiple of the noise with no bend gives the slope to nine digits: f is straight.
const STRAIGHT: f64 = 1e9;
/// A probe is too long at this multiple of the wanted bend. The margin is wide to save calls.
const TOO_BENT: f64 = 1e3;
/// A short probe grows by this factor. Its bend then grows a hundredfold, well within `TOO_BENT`.
const LENGTHENING: f64 = 10.0;
/// This limit only ends a fit that never settles, as it lets a probe grow by 40 powers of ten.
const MOST_TRIES: usize = 40;
/// Kinks are sought at this multiple of a probe: a smooth bend grows 16-fold, and a kink's 4-fold.
const NEAR: f64 = 4.0;
/// A bowl is followed to this share of the unknowns' sizes: far beyond a probe, but still local.
const FAR: f64 = 0.1;
/// A bowl may miss a quartic by this share of its bend, which allows for terms of higher order.
const MISFIT: f64 = 0.05;
/// An axis is level if its curvature, over the unknowns' whole size, comes to this share of the gap.
const LEVEL: f64 = 1e-7;
/// The model is ignored if the ratios of its curvatures to f's differ by more than this factor
/// between axes, since its Hessian would then distort a frame that already fits f.
const MODEL_MISMATCH: f64 = 100.0;

/// The rises of f at `length` times an axis, either side of a point.
pub struct AxisProbe {
    pub length: f64,
    ahead: f64,
    behind: f64,
}

impl AxisProbe {
    pub fn at(f: &mut Objective, at: &Point, axis: &[f64], length: f64) -> Result<Self, Abort> {
        let ahead = f.along(&at.x, length, axis)? - at.cost;
        let behind = f.along(&at.x, -length, axis)? - at.cost;
        Ok(Self { length, ahead, behind })
    }

    /// Changes the length until the bend stands out of the noise, but is not far above `wanted`.
    fn fit(
        mut self,
        f: &mut Objective,
        at: &Point,
        axis: &[f64],
        wanted: f64,
        longest: f64,
    ) -> Result<Self, Abort> {
        let mut too_short = 0.0;
        let mut too_long = f64::INFINITY;
        for _ in 0..MOST_TRIES {
            let bend = self.bend().abs();
            let least_change = self.ahead.abs().min(self.behind.abs());
            let mut length = if least_change < VISIBLE * f.noise() && bend.is_infinite() {
                break;
            } else if bend.is_infinite() || bend > TOO_BENT * wanted {
                too_long = self.length;
                self.length * (wanted / bend).sqrt().max(1.0 / (LENGTHENING * LENGTHENING))
            } else if bend < VISIBLE * f.noise() && least_change < STRAIGHT * f.noise() {
                too_short = self.length;
                (LENGTHENING * self.length).min(longest)
            } else {
                break;
            };
            if too_short >= longest || too_long < 2.0 * too_short {
                break;
            }
            if length <= too_short || length >= too_long {
                length = (too_short * too_long).sqrt();
            }
            self = Self::at(f, at, axis, length)?;
        }
        Ok(self)
    }

    /// The second difference. It is infinite beside a wall.
    pub fn bend(&self) -> f64 {
        self.ahead + self.behind
    }

    /// The slope along the axis, and the stretch that gives the axis a curvature of ±1.
    fn slope_and_stretch(&self, noise: f64) -> (f64, f64) {
        if self.bend().is_finite() {
            let stretch = self.length / self.bend().abs().max(noise).sqrt();
            return ((self.ahead - self.behind) / (2.0 * self.length), stretch);
        }
        // Beside a wall, only a fall on the open side can give a slope.
        let fall = self.ahead.min(0.0) - self.behind.min(0.0);
        (fall / self.length, self.length / fall.abs().max(noise).sqrt())
    }
}

/// The probes of every axis at one point, in terms of the axes after their stretches.
#[derive(Default)]
pub struct Survey {
    pub probes: Vec<AxisProbe>,
    pub slopes: Vec<f64>,
    pub stretches: Vec<f64>,
}

impl Survey {
    /// Stretches each axis to a curvature of ±1, by probes that aim at a bend of `wanted`.
    pub fn new(
        f: &mut Objective,
        at: &Point,
        frame: &mut Frame,
        wanted: f64,
    ) -> Result<Self, Abort> {
        let mut survey = Self::default();
        for i in 0..at.x.len() {
            let axis = frame.axis(i);
            let reach = f.reach(&axis);
            let first = AxisProbe::at(f, at, &axis, wanted.sqrt().min(USUAL_REACH * reach))?;
            survey.add(first.fit(f, at, &axis, wanted, reach)?, frame, f.noise());
        }
        Ok(survey)
    }

    /// The first frame and its survey, which also finds a unit for each unknown.
    pub fn first(f: &mut Objective, at: &Point) -> Result<(Frame, Self), Abort> {
        let mut frame = Frame::diagonal(&vec![1.0; at.x.len()]);
        let mut survey = Self::default();
        for (i, &x) in at.x.iter().enumerate() {
            let axis = frame.axis(i);
            let length = if x == 0.0 { FIRST_LENGTH } else { FIRST_SHARE * x.abs() };
            let longest = x.abs().max(1.0) * if f.rounding > 0.0 { FARTHER } else { 1.0 };
            let probe =
                AxisProbe::at(f, at, &axis, length)?.fit(f, at, &axis, f64::MAX, longest)?;
            if probe.ahead.abs().min(probe.behind.abs()) > f.noise() {
                f.units[i] = x.abs().max(LENGTHS_IN_A_UNIT * probe.length);
            }
            survey.add(probe, &mut frame, f.noise());
        }
        Ok((frame, survey))
    }

    fn add(&mut self, mut probe: AxisProbe, frame: &mut Frame, noise: f64) {
        let (slope, stretch) = probe.slope_and_stretch(noise);
        frame.stretch(self.probes.len(), stretch);
        probe.length /= stretch;
        self.probes.push(probe);
        self.slopes.push(slope * stretch);
        self.stretches.push(stretch);
    }

    /// A bend grows as the square of the length where f is smooth, but as the length at a kink.
    pub fn is_kinked(&self, f: &mut Objective, at: &Point, frame: &Frame) -> Result<bool, Abort> {
        for (i, probe) in self.probes.iter().enumerate() {
            let axis = frame.axis(i);
            let length = NEAR * probe.length;
            let least_smooth = (probe.bend() - f.noise()) * NEAR * NEAR / 2.0;
            let can_tell = least_smooth > 0.0 && length <= f.reach(&axis);
            if least_smooth.is_infinite()
                || (can_tell && AxisProbe::at(f, at, &axis, length)?.bend() < least_smooth)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether f hardly bends along some axis. An unknown that starts at 0 and stays near it has
    /// no size but the move that would close the gap, going by its `first` stretch.
    pub fn has_level_axis(&self, f: &Objective, frame: &Frame, first: &[f64]) -> bool {
        let size = |((size, &start), stretch): ((f64, &f64), &f64)| {
            if start == 0.0 { size.max((stretch * f.gap().sqrt()).min(1.0)) } else { size }
        };
        let sizes: Vec<f64> = f.sizes().zip(f.problem.start()).zip(first).map(size).collect();
        self.probes.iter().enumerate().any(|(i, probe)| {
            let reaches = sizes.iter().zip(frame.axis(i)).map(|(size, entry)| size / entry.abs());
            let growth = reaches.fold(f64::MAX, f64::min) / probe.length;
            (probe.bend() - f.noise()) * growth * growth <= LEVEL * f.gap()
        })
    }

    /// Whether f rises along every axis as a quartic would, for a good way out.
    pub fn is_bowl(&self, f: &mut Objective, at: &Point, frame: &Frame) -> Result<bool, Abort> {
        for (i, probe) in self.probes.iter().enumerate() {
            if probe.bend() <= f.noise() {
                return Ok(false);
            }
            let axis = frame.axis(i);
            let length = FAR * f.reach(&axis);
            let growth = (length / probe.length) * (length / probe.length);
            let whole = AxisProbe::at(f, at, &axis, length)?.bend();
            let half = AxisProbe::at(f, at, &axis, length / 2.0)?.bend();
            // This is 0 for any quartic.
            let misfit = whole - 16.0 * half + 3.0 * growth * probe.bend();
            let allowed = MISFIT * whole + VISIBLE * f.noise() * (growth + 4.0);
            if !misfit.is_finite() || misfit.abs() > allowed {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// ∇²f in the frame, at one more call for each pair of axes. It is `None` beside a wall.
    pub fn hessian(
        &self,
        f: &mut Objective,
        at: &Point,
        frame: &Frame,
    ) -> Result<Option<Hessian>, Abort> {
        let mut hessian = vec![vec![0.0; at.x.len()]; at.x.len()];
        for (i, one) in self.probes.iter().enumerate() {
            hessian[i][i] = one.bend() / (one.length * one.length);
            let mut corner = at.x.clone();
            add_scaled(&mut corner, one.length, &frame.axis(i));
            for (j, other) in self.probes[..i].iter().enumerate() {
                let rise = f.along(&corner, other.length, &frame.axis(j))? - at.cost;
                hessian[i][j] = (rise - one.ahead - other.ahead) / (one.length * other.length);
                hessian[j][i] = hessian[i][j];
            }
        }
        Ok(hessian.iter().all(|row| all_finite(row)).then_some(hessian))
    }

    /// ∇²f̂ in the frame, brought to f's scale. `None` if it is undefined or unlike ∇²f.
    pub fn model_hessian(
        &self,
        f: &Objective,
        at: &Point,
        frame: &Frame,
    ) -> Result<Option<Hessian>, Abort> {
        let model_slopes = |x: &[f64]| {
            let mut gradient = vec![0.0; x.len()];
            match f.problem.answer(Batch::one(Query::ModelGradient, x), &mut gradient) {
                Err(failure) if failure.is_outage() => Err(Abort::Failed(failure)),
                Ok(true) if all_finite(&gradient) => Ok(Some(frame.slopes(&gradient))),
                _ => Ok(None),
            }
        };
        let Some(here) = model_slopes(&at.x)? else { return Ok(None) };
        let mut rows = Vec::new();
        for (i, probe) in self.probes.iter().enumerate() {
            let mut x = at.x.clone();
            add_scaled(&mut x, probe.length, &frame.axis(i));
            let mut row = vec![0.0; x.len()];
            let Some(there) = model_slopes(&x)? else { return Ok(None) };
            subtract(&mut row, &there, &here);
            rows.push(row.iter().map(|rise| rise / probe.length).collect::<Vec<f64>>());
        }
        let diagonal = (0..rows.len()).map(|i| rows[i][i]);
        let least = diagonal.clone().fold(f64::MAX, f64::min);
        let most = diagonal.fold(0.0, f64::max);
        let symmetric = |i: usize| {
            (0..rows.len()).map(|j| (rows[i][j] + rows[j][i]) / (least + most)).collect()
        };
        Ok((most < MODEL_MISMATCH * least).then(|| (0..rows.len()).map(symmetric).collect()))
    }
}
