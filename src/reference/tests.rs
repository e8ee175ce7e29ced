use super::{Reference, search};
use crate::failure::Failure;
use crate::numeric::vector::{add_scaled, dot};
use crate::problem::bounds::Bounds;
use crate::problem::{Problem, Search};
use rand::RngExt;
use rand_pcg::Pcg64Mcg;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const BUDGET: u64 = 5000;

type Value<'a> = Box<dyn Fn(&[f64]) -> f64 + Send + Sync + 'a>;
type Gradient<'a> = Box<dyn Fn(&[f64]) -> Vec<f64> + Send + Sync + 'a>;

struct Case<'a> {
    start: Vec<f64>,
    value: Value<'a>,
    model: Option<Gradient<'a>>,
    exact: Option<Gradient<'a>>,
    bounds: Option<Vec<(f64, f64)>>,
    /// A call fails where the first unknown is above this.
    fails_above: f64,
    calls: AtomicU64,
}

impl<'a> Case<'a> {
    fn new(start: &[f64], value: impl Fn(&[f64]) -> f64 + Send + Sync + 'a) -> Self {
        let value = Box::new(value);
        Self {
            start: start.to_vec(),
            value,
            model: None,
            exact: None,
            bounds: None,
            fails_above: f64::INFINITY,
            calls: 0.into(),
        }
    }

    fn search(&self, budget: u64, rounding: f64) -> Reference {
        self.calls.store(0, Relaxed);
        let found =
            search(Search { asked: self, rough_step: None, from: None }, budget, rounding).unwrap();
        assert!(self.calls.load(Relaxed) <= budget);
        found
    }

    /// Both the error and the uncertainty must be within `share` of the gap. Returns the calls.
    #[track_caller]
    fn settles_at(&self, least: f64, share: f64) -> u64 {
        let found = self.search(BUDGET, 0.0);
        let allowed = share * ((self.value)(&self.start) - least);
        assert!((found.cost - least).abs() <= allowed, "{} for {least}", found.cost);
        assert!(found.uncertainty <= allowed, "uncertain by {}", found.uncertainty);
        self.calls.load(Relaxed)
    }
}

impl Problem for Case<'_> {
    fn start(&self) -> &[f64] {
        &self.start
    }

    fn optimum(&self) -> Option<&[f64]> {
        None
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        self.bounds.as_deref()
    }

    fn try_value(&self, x: &[f64], _seed: Option<u64>) -> Result<f64, Failure> {
        assert!(Bounds::of(self).contain(x), "{x:?} is outside the bounds");
        self.calls.fetch_add(1, Relaxed);
        if x[0] > self.fails_above { Err(Failure::Stopped) } else { Ok((self.value)(x)) }
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.model.as_ref().map(|model| gradient.copy_from_slice(&model(x))).is_some()
    }

    fn exact_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.calls.fetch_add(self.exact.is_some().into(), Relaxed);
        self.exact.as_ref().map(|exact| gradient.copy_from_slice(&exact(x))).is_some()
    }
}

fn square(x: f64) -> f64 {
    x * x
}

fn draws(seed: u128, n: usize) -> Vec<f64> {
    let mut generator = Pcg64Mcg::new(0x9e37_79b9_7f4a_7c15 * (2 * seed + 1));
    (0..n).map(|_| 2.0 * generator.random::<f64>() - 1.0).collect()
}

fn curvatures(n: usize, condition: f64) -> Vec<f64> {
    (0..n).map(|i| libm::pow(condition, i as f64 / (n - 1) as f64)).collect()
}

/// The manual's example, and its least cost by fixed-point iteration.
fn valley(seed: u128, n: usize) -> (impl Fn(&[f64]) -> f64 + Send + Sync, f64) {
    let terms: Vec<(f64, f64)> = curvatures(n, 20.0).into_iter().zip(draws(seed, n)).collect();
    let solve =
        |&(c, phase): &(f64, f64)| (0..50).fold(0.0, |x, _| -0.1 * libm::cos(x + 3.0 * phase) / c);
    let optimum: Vec<f64> = terms.iter().map(solve).collect();
    let value = move |x: &[f64]| {
        let term = |(x, (c, phase)): (&f64, &(f64, f64))| {
            c * x * x / 2.0 + 0.1 * libm::sin(x + 3.0 * phase)
        };
        x.iter().zip(&terms).map(term).sum()
    };
    let least = value(&optimum);
    (value, least)
}

/// Of condition 1,000, with a least cost of 0.
struct Quadratic {
    mirrors: Vec<Vec<f64>>,
    curvatures: Vec<f64>,
    optimum: Vec<f64>,
}

impl Quadratic {
    fn new(n: usize, mirrors: u128) -> Self {
        let mirrors = (1..=mirrors).map(|seed| draws(seed, n)).collect();
        Self { mirrors, curvatures: curvatures(n, 1e3), optimum: draws(0, n) }
    }

    /// The Hessian, with `shift` added to its eigenvalues, times `x`.
    fn times(&self, x: &[f64], shift: f64) -> Vec<f64> {
        let reflect = |mut x: Vec<f64>, mirror: &Vec<f64>| {
            let share = -2.0 * dot(&x, mirror) / dot(mirror, mirror);
            add_scaled(&mut x, share, mirror);
            x
        };
        let turned = self.mirrors.iter().fold(x.to_vec(), reflect);
        let scaled = turned.iter().zip(&self.curvatures).map(|(x, c)| (c + shift) * x).collect();
        self.mirrors.iter().rev().fold(scaled, reflect)
    }

    fn error(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.optimum).map(|(x, optimum)| x - optimum).collect()
    }

    fn case(&self) -> Case<'_> {
        let value = |x: &[f64]| dot(&self.error(x), &self.times(&self.error(x), 0.0)) / 2.0;
        Case::new(&vec![0.0; self.optimum.len()], value)
    }
}

fn rosenbrock() -> Case<'static> {
    Case::new(&[-1.2, 1.0], |x| 100.0 * square(x[1] - x[0] * x[0]) + square(1.0 - x[0]))
}

fn kinked() -> Case<'static> {
    Case::new(&[0.0; 3], |x| {
        (x[0] + x[1] - 1.0).abs().max((x[1] - x[2]).abs()) + (x[2] - 2.0).abs()
    })
}

#[test]
fn the_manuals_example_settles_in_few_calls() {
    for seed in 0..20 {
        for (n, most_calls) in [(4, 150), (16, 600)] {
            let (value, least) = valley(seed, n);
            assert!(Case::new(&vec![0.0; n], value).settles_at(least, 1e-9) <= most_calls);
        }
    }
}

#[test]
fn units_and_offsets_do_not_matter() {
    for seed in 0..100 {
        let (value, least) = valley(seed, 4);
        let units: Vec<f64> =
            draws(seed + 100, 5).iter().map(|u| libm::pow(1e6, u.round())).collect();
        let offset = [0.0, 1e3, -value(&[0.0; 4])][seed as usize % 3];
        let in_units = |x: &[f64]| {
            let plain: Vec<f64> = x.iter().zip(&units).map(|(x, unit)| x / unit).collect();
            square(units[4]) * (value(&plain) + offset)
        };
        Case::new(&[0.0; 4], in_units).settles_at(square(units[4]) * (least + offset), 1e-8);
    }
}

#[test]
fn a_badly_scaled_fit_with_a_bogus_model_settles() {
    let curve = |height: f64, rate: f64, i: u8| height * (1.0 - libm::exp(-rate * 75.0 * i as f64));
    let misfit =
        |x: &[f64]| (1..=12).map(|i| square(curve(x[0], x[1], i) - curve(150.0, 7e-4, i))).sum();
    let mut case = Case::new(&[400.0, 2e-4], misfit);
    case.model = Some(Box::new(|x| vec![x[0] - 400.0, x[1] - 2e-4]));
    assert!(case.settles_at(0.0, 1e-12) < 500);
}

#[test]
fn large_quadratics_settle_with_a_model_or_a_gradient() {
    Quadratic::new(128, 0).case().settles_at(0.0, 1e-10);
    let rotated = Quadratic::new(128, 64);
    let mut case = rotated.case();
    case.model = Some(Box::new(|x| rotated.times(x, 0.5)));
    case.settles_at(0.0, 1e-10);
    case.model = None;
    case.exact = Some(Box::new(|x| rotated.times(&rotated.error(x), 0.0)));
    case.settles_at(0.0, 1e-10);
}

#[test]
fn a_search_cut_short_owns_up() {
    let rotated = Quadratic::new(128, 64);
    let huge = Quadratic::new(1100, 0);
    for case in [rosenbrock(), kinked(), rotated.case(), huge.case()] {
        for budget in [1, 10, 30, 100, 300, 1000, BUDGET] {
            let found = case.search(budget, 0.0);
            assert!(found.cost <= (case.value)(&case.start));
            assert!(found.cost <= 2.0 * found.uncertainty, "{} after {budget}", found.cost);
        }
    }
}

#[test]
fn saddles_crests_and_flats_are_left() {
    Case::new(&[0.0; 2], |x| square(x[0] * x[1] + 1.0)).settles_at(0.0, 1e-10);
    Case::new(&[0.0; 3], |x| square(x[0] * x[1] * x[2] + 1.0)).settles_at(0.0, 1e-10);
    Case::new(&[0.0; 3], |x| square(dot(x, x) - 1.0)).settles_at(0.0, 1e-10);
    Case::new(&[0.0; 2], |x| -libm::exp(-square(x[0] - 4.0) - square(x[1] - 4.0)))
        .settles_at(-1.0, 1e-10);
    Case::new(&[1e-30, 0.0, 3.0], |x| square(x[0] - 1.0)).settles_at(0.0, 1e-10);
}

/// The misfit of two terms `shape(rate * t)`, each with its height, whose least value is 0.
fn two_terms(seed: u128, start: f64, shape: fn(f64) -> f64, loss: fn(f64) -> f64) -> Case<'static> {
    let truth = [2.0 + 0.5 * draws(seed, 1)[0], 0.5, 1.0, 3.0];
    let curve = move |p: &[f64], t: f64| p[0] * shape(p[1] * t) + p[2] * shape(p[3] * t);
    let times = (0..20).map(|i| f64::from(i) * 4.0 / 19.0);
    Case::new(&[start; 4], move |p| {
        times.clone().map(|t| loss(curve(p, t) - curve(&truth, t))).sum()
    })
}

fn decay(x: f64) -> f64 {
    libm::exp(-x)
}

#[test]
fn terms_that_start_alike_are_parted() {
    for seed in 0..40 {
        two_terms(seed, 1.0, decay, square).settles_at(0.0, 1e-9);
        two_terms(seed, 0.0, decay, square).settles_at(0.0, 1e-9);
        two_terms(seed, 1.0, |x| 1.0 / (1.0 + x * x), square).settles_at(0.0, 1e-9);
    }
}

#[test]
fn a_trough_is_never_settled_for_want_of_calls_and_seldom_among_kinks() {
    let is_wrong = |found: Reference| found.cost > 1e-5 && found.uncertainty < 1e-7;
    assert!(!(0..40).any(|seed| is_wrong(two_terms(seed, 0.0, decay, square).search(360, 0.0))));
    // Without restarts, about seven of these are wrong.
    let with_kinks = |seed| two_terms(seed, 1.0, decay, f64::abs).search(BUDGET, 0.0);
    assert!((0..40).filter(|&seed| is_wrong(with_kinks(seed))).count() <= 2);
}

#[test]
fn a_saddle_among_too_many_unknowns_for_a_hessian_is_left() {
    let bowl = |x: &[f64]| x.iter().map(|x| square(x - 2.0)).sum::<f64>();
    let case = Case::new(&[0.0; 110], |x| square(x[0] * x[1] - 1.5) + bowl(&x[2..]));
    assert!(case.search(BUDGET, 0.0).cost < 1e-6);
}

#[test]
fn kinks_and_walls_are_followed() {
    kinked().settles_at(0.0, 1e-7);
    Case::new(&[0.0, 0.0, 5.0], |x| (x[0] - 1.0).abs() + (x[0] + x[1]).abs()).settles_at(0.0, 1e-7);
    for beyond in [f64::INFINITY, f64::NAN] {
        let walled = |x: &[f64]| {
            if x[0] + x[1] < 1.0 { square(x[0] - 1.0) + square(x[1] - 2.0) } else { beyond }
        };
        Case::new(&[0.0; 2], walled).settles_at(2.0, 1e-7);
    }
}

#[test]
fn ripples_are_hopped_over() {
    let rippled = |x: &[f64]| {
        x.iter().map(|x| square(x - 3.0) + 0.2 * (1.0 - libm::cos(40.0 * (x - 3.0)))).sum()
    };
    assert!(Case::new(&[1.0; 2], rippled).search(BUDGET, 0.0).cost < 0.1);
}

#[test]
fn coarse_values_settle_to_their_rounding() {
    for seed in 0..20 {
        for rounding in [1e-6, 1e-5] {
            let (value, least) = valley(seed, 4);
            let case = Case::new(&[0.0; 4], |x| (value(x) / rounding).round() * rounding);
            let found = case.search(BUDGET, rounding);
            assert!((found.cost - least).abs() <= 2.0 * rounding);
            assert_eq!(found.uncertainty, rounding);
        }
    }
}

#[test]
fn no_least_cost_is_never_settled() {
    let line = Case::new(&[0.0, 1.0], |x| x[0] + x[1]);
    let slow = Case::new(&[1.0, 1.0], |x| -libm::log(1.0 + dot(x, x)));
    let pit = Case::new(&[1.0], |x| libm::log(x[0].max(0.0)));
    for case in [line, slow, pit] {
        let found = case.search(BUDGET, 0.0);
        assert!(found.cost.is_finite());
        assert_eq!(found.uncertainty, f64::INFINITY);
    }
}

#[test]
fn a_few_failures_are_borne_and_many_are_passed_on() {
    let sound_below =
        |fails_above| Case { fails_above, ..Case::new(&[1.0], |x| square(x[0] - 2.0)) };
    assert!(sound_below(2.1).settles_at(0.0, 1e-10) < 200);
    let given = Search { asked: &sound_below(1.5), rough_step: None, from: None };
    assert_eq!(search(given, BUDGET, 0.0).err(), Some(Failure::Stopped));
}

#[test]
fn a_restart_into_failures_leaves_the_first_result() {
    // The second unknown has no effect, so the minimum lies in a trough.
    let case = Case { fails_above: 1.02, ..Case::new(&[1.0, 1.0], |x| square(x[0] - 0.9)) };
    case.settles_at(0.0, 1e-10);
}

#[test]
fn a_search_repeats_bit_for_bit() {
    let bits = |found: Reference| [found.cost.to_bits(), found.uncertainty.to_bits()];
    assert_eq!(bits(kinked().search(2000, 0.0)), bits(kinked().search(2000, 0.0)));
}

#[test]
fn a_minimum_on_its_bounds_is_reached_from_inside_and_from_any_corner() {
    let bounds = vec![(0.0, 1.0), (f64::NEG_INFINITY, 300.0), (-1.0, 1.0), (2.0, 2.0)];
    let value = |x: &[f64]| square(x[0] + 1.0) - 0.01 * x[1] + square(x[2] - 0.5 - x[0]) + x[3];
    for start in [[0.5, 0.0, 0.0, 2.0], [1.0, 300.0, -1.0, 2.0], [0.0, -50.0, 1.0, 2.0]] {
        Case { bounds: Some(bounds.clone()), ..Case::new(&start, value) }.settles_at(0.0, 1e-9);
    }
}
