//! Random searches, for the kinks, walls and hollows that stop a descent along gradients.

use super::frame::Frame;
use super::objective::{Abort, Objective};
use crate::numeric::vector::{add_scaled, dot};
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

/// Hops grow in number with the unknowns, as a lower hollow may lie along any of them.
const HOPS_PER_UNKNOWN: u64 = 60;
/// Hops lie between these shares of each unknown's size, so that the search stays local.
const LONGEST_HOP: f64 = 0.4;
const SHORTEST_HOP: f64 = 0.02;
/// The samples first spread over this share of each unknown's size. The run soon adapts it.
const FIRST_SPREAD: f64 = 0.1;
/// A run ends when its costs have kept within this share of the gap for `CALM` generations. That
/// is a tenth of the share by which two searches may differ and still agree.
const CONVERGED: f64 = 1e-10;
const CALM: usize = 8;

/// Tries random points at many distances, and keeps any gain, to hop into a lower hollow.
pub fn hop(f: &mut Objective, generator: &mut Pcg64Mcg) -> Result<(), Abort> {
    let tries = (HOPS_PER_UNKNOWN * f.least.x.len() as u64).min(f.calls_left / 4);
    let failures = f.failures;
    for _ in 0..tries {
        // Hops are optional, so they stop at the first failed call rather than fail the search.
        if f.failures > failures {
            break;
        }
        let length = LONGEST_HOP * libm::pow(SHORTEST_HOP / LONGEST_HOP, generator.random());
        let draw = |size| size * (2.0 * generator.random::<f64>() - 1.0);
        let direction: Vec<f64> = f.sizes().map(draw).collect();
        f.along(&f.least.x.clone(), length, &direction)?;
    }
    Ok(())
}

/// One run of an evolution strategy that adapts its frame (MA-ES). It notes each generation's least
/// cost in `costs`. It forgets the least point, where it begins, so its end is a second opinion.
pub fn evolve(
    f: &mut Objective,
    generator: &mut Pcg64Mcg,
    costs: &mut Vec<f64>,
) -> Result<(), Abort> {
    let mut mean = f.least.x.clone();
    let mut frame = Frame::diagonal(&f.sizes().collect::<Vec<f64>>());
    let mut spread = FIRST_SPREAD;
    let mut path = vec![0.0; mean.len()];

    // These follow the usual settings of CMA-ES (Hansen's tutorial, arXiv:1604.00772).
    let n = mean.len() as f64;
    let parents = 2 + (1.5 * libm::log(n)) as usize;
    let ranks = (1..=parents).map(|rank| libm::log((parents as f64 + 0.5) / rank as f64));
    let total: f64 = ranks.clone().sum();
    let weights: Vec<f64> = ranks.map(|weight| weight / total).collect();
    let mass = 1.0 / dot(&weights, &weights);
    let path_rate = (mass + 2.0) / (n + mass + 5.0);
    let path_gain = 2.0 / ((n + 1.3) * (n + 1.3) + mass);
    let sample_gain = 2.0 * (mass - 1.75 + 1.0 / mass) / ((n + 2.0) * (n + 2.0) + mass);

    loop {
        let mut samples = Vec::new();
        for _ in 0..2 * parents {
            // Samples are uniform with variance 1, as a normal's tails would only give wild points.
            let draw = |_| 12f64.sqrt() * (generator.random::<f64>() - 0.5);
            let sample: Vec<f64> = mean.iter().map(draw).collect();
            samples.push((f.along(&mean, spread, &frame.combine(&sample))?, sample));
        }
        samples.sort_by(|a, b| a.0.total_cmp(&b.0));
        if samples[0].0.is_infinite() {
            mean.clone_from(&f.least.x);
            spread /= 2.0;
            continue;
        }
        costs.push(samples[0].0);
        let band = (CONVERGED * f.gap()).max(f.noise());
        let is_near = |cost: &f64| (cost - samples[0].0).abs() <= band;
        if costs.len() >= CALM && costs[costs.len() - CALM..].iter().all(is_near) {
            return Ok(());
        }

        let mut shift = vec![0.0; mean.len()];
        for ((_, sample), &weight) in samples.iter().zip(&weights) {
            add_scaled(&mut shift, weight, sample);
        }
        add_scaled(&mut mean, spread, &frame.combine(&shift));
        path.iter_mut().for_each(|entry| *entry *= 1.0 - path_rate);
        add_scaled(&mut path, (mass * path_rate * (2.0 - path_rate)).sqrt(), &shift);

        // The frame widens along the path and the best samples, and narrows along the worst.
        widen(&mut frame, &path, path_gain);
        for (rank, weight) in weights.iter().enumerate() {
            widen(&mut frame, &samples[rank].1, sample_gain * weight);
            widen(&mut frame, &samples[samples.len() - 1 - rank].1, -sample_gain * weight);
        }
        spread *= libm::exp((path_rate * (dot(&path, &path) / n - 1.0) - path_gain) / 2.0);
    }
}

fn widen(frame: &mut Frame, along: &[f64], gain: f64) {
    let shares: Vec<f64> = along.iter().map(|entry| gain / 2.0 * entry).collect();
    frame.shear(along, &shares, &mut vec![0.0; along.len()]);
}
