//! Guided evolutionary strategies (Maheswaranathan, Metz, Tucker, Choi and Sohl-Dickstein, 2019).
//!
//! The model only says where to look: antithetic differences are taken along random directions that
//! lean towards its last gradients. The line search stands in for their fixed learning rate.

use super::searches::{self, Searches};
use super::{Solver, number_or_default};
use crate::meter::{Exit, Halt, Meter, Regime};
use crate::numeric::vector::{add_scaled, dot, norm};
use crate::settings::{Key, Settings};
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64Mcg;
use std::collections::VecDeque;

/// A gradient with less than this share of it outside the span of the later ones adds nothing to it.
const INDEPENDENT: f64 = 1e-8;

pub struct GuidedEs;

fn own_keys() -> [Key; 3] {
    [
        Key::number("isotropy", 0.5).searched_from(0.05, 0.99).at_least(0.0).at_most(1.0),
        Key::count("subspace", 4).searched_from(1.0, 16.0).at_least(1.0).at_most(1000.0),
        Key::count("samples", 1).searched_from(1.0, 16.0).at_least(1.0).at_most(10_000.0),
    ]
    .map(Key::added_later)
}

impl Solver for GuidedEs {
    fn name(&self) -> &'static str {
        "guided-es"
    }

    fn keys(&self) -> Vec<Key> {
        // Along a random direction f bends far less than along the gradient, so no fixed step suits.
        let warm = |key: Key| {
            if key.name == "search" { key.with_default(Some("warm".into())) } else { key }
        };
        searches::keys().into_iter().map(warm).chain(own_keys()).collect()
    }

    fn needs_model(&self, _settings: &Settings) -> bool {
        true
    }

    fn is_random(&self) -> bool {
        true
    }

    fn bytes(&self, settings: &Settings, dimension: usize) -> f64 {
        let [_, subspace, samples] = own_keys().map(|key| number_or_default(settings, &key));
        8.0 * (2.0 * subspace + samples) * dimension as f64
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let [isotropy, subspace, samples] = own_keys().map(|key| number_or_default(settings, &key));
        let d = meter.dimension();
        let mut line = Searches::new(settings);
        let mut generator = Pcg64Mcg::seed_from_u64(meter.seed());
        let mut normal = || -> f64 { StandardNormal.sample(&mut generator) };
        // The start is the model's optimum, so its gradient there is no guide.
        let mut guides = VecDeque::new();
        let mut slopes = vec![0.0; samples as usize];
        let mut directions = vec![0.0; samples as usize * d];
        loop {
            let basis = orthonormal(&guides);
            let isotropy = if basis.is_empty() { 1.0 } else { isotropy };
            meter.note_model_use(isotropy < 1.0);
            for direction in directions.chunks_exact_mut(d) {
                direction.fill_with(|| (isotropy / d as f64).sqrt() * normal());
                for axis in &basis {
                    add_scaled(
                        direction,
                        ((1.0 - isotropy) / basis.len() as f64).sqrt() * normal(),
                        axis,
                    );
                }
            }
            meter.slopes(&mut directions, &mut slopes)?;

            let mut estimate = vec![0.0; d];
            for (direction, slope) in directions.chunks_exact(d).zip(&slopes) {
                add_scaled(&mut estimate, *slope, direction);
            }
            // Scaled to be the gradient's projection on its line, which is what Armijo's test assumes.
            let scale = dot(&slopes, &slopes) / dot(&estimate, &estimate).max(f64::MIN_POSITIVE);
            estimate.iter_mut().for_each(|entry| *entry *= scale);
            match line.search(meter, &estimate, Regime::ModelFree)? {
                None => return Ok(()),
                Some(0.0) => {}
                Some(_) if meter.model_gradient(&mut estimate) => {
                    guides.push_front(estimate);
                    guides.truncate(subspace as usize);
                }
                Some(_) => meter.leave_model(Exit::ModelUndefined),
            }
        }
    }
}

/// A basis of their span, by Gram and Schmidt.
fn orthonormal(vectors: &VecDeque<Vec<f64>>) -> Vec<Vec<f64>> {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for vector in vectors {
        let mut rest = vector.clone();
        for axis in &basis {
            let along = dot(&rest, axis);
            add_scaled(&mut rest, -along, axis);
        }
        let length = norm(&rest);
        if length > INDEPENDENT * norm(vector) {
            basis.push(rest.iter().map(|entry| entry / length).collect());
        }
    }
    basis
}
