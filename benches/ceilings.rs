//! How near the kernels come to what this core can do, as ratios measured in one run.

mod support;

use gcsweep::Registry;
use gcsweep::internals::*;
use std::hint::black_box;
use std::time::Instant;
use support::{LANES, eight_gains, is_smoke_test, one_gain, plan, rollout_batch, scalar_rollouts};

/// The least time of one call, in seconds.
fn time<T>(calls: u32, mut work: impl FnMut() -> T) -> f64 {
    let (rounds, calls) = if is_smoke_test() { (1, 1) } else { (15, calls) };
    let mut round = || {
        let start = Instant::now();
        (0..calls).for_each(|_| drop(black_box(work())));
        start.elapsed().as_secs_f64() / f64::from(calls)
    };
    (0..rounds).map(|_| round()).fold(f64::INFINITY, f64::min)
}

/// Independent fused multiply-adds and nothing else: `CHAINS` for each of this many rounds.
struct Peak<const CHAINS: usize>(u32);

impl<const CHAINS: usize> Kernel for Peak<CHAINS> {
    type Output = [f64; LANES];

    #[inline(always)]
    fn run<V: Register>(self, zero: V) -> [f64; LANES] {
        let mut sums = Wide::<V, CHAINS>::repeat(zero);
        let half = Wide::repeat(zero.splat(black_box(0.5)));
        for (i, sum) in sums.0.iter_mut().enumerate() {
            *sum = zero.splat(black_box(i as f64));
        }
        for _ in 0..self.0 {
            sums = sums.fma(half, half);
        }
        sums.sum().store()
    }
}

/// Reads memory and does next to nothing with it.
struct Stream<'a>(&'a [[[f64; LANES]; 4]]);

impl Kernel for Stream<'_> {
    type Output = [f64; LANES];

    #[inline(always)]
    fn run<V: Register>(self, zero: V) -> [f64; LANES] {
        let mut sums = Wide::<V, 4>::repeat(zero);
        for [a, b, c, d] in self.0 {
            sums = sums.add(Wide([zero.load(a), zero.load(b), zero.load(c), zero.load(d)]));
        }
        sums.sum().store()
    }
}

thread_local!(static OPERATIONS: std::cell::Cell<(u64, u64)> = const { std::cell::Cell::new((0, 0)) });

/// A register that counts its multiplications (fused or not) and its divisions (and roots).
#[derive(Clone, Copy)]
struct Counting(Portable);

impl Counting {
    fn after(value: Portable, multiplications: u64, divisions: u64) -> Self {
        let counts = OPERATIONS.get();
        OPERATIONS.set((counts.0 + multiplications, counts.1 + divisions));
        Self(value)
    }
}

// Never inlined, or this file would take minutes to compile.
#[rustfmt::skip]
impl Vector for Counting {
    #[inline(never)] fn splat(self, value: f64) -> Self { Self(self.0.splat(value)) }
    #[inline(never)] fn add(self, other: Self) -> Self { Self(self.0.add(other.0)) }
    #[inline(never)] fn sub(self, other: Self) -> Self { Self(self.0.sub(other.0)) }
    #[inline(never)] fn mul(self, other: Self) -> Self { Self::after(self.0.mul(other.0), 1, 0) }
    #[inline(never)] fn div(self, other: Self) -> Self { Self::after(self.0.div(other.0), 0, 1) }
    #[inline(never)] fn sqrt(self) -> Self { Self::after(self.0.sqrt(), 0, 1) }
    #[inline(never)] fn fma(self, factor: Self, addend: Self) -> Self { Self::after(self.0.fma(factor.0, addend.0), 1, 0) }
    #[inline(never)] fn select_below(self, bound: Self, then: Self, otherwise: Self) -> Self { Self(self.0.select_below(bound.0, then.0, otherwise.0)) }
    #[inline(never)] fn all_below(self, bound: Self) -> bool { self.0.all_below(bound.0) }
    #[inline(never)] fn negate_where_odd(self, parity: Self) -> Self { Self(self.0.negate_where_odd(parity.0)) }
}

#[rustfmt::skip]
impl Register for Counting {
    // So that it takes half chunks where the real kernels do.
    const IS_NATIVE: bool = true;
    fn load(self, values: &[f64; LANES]) -> Self { Self(Portable(*values)) }
    fn store(self) -> [f64; LANES] { self.0.0 }
}

fn rollouts() {
    let (dynamics, gains) = rollout_batch(4, 3);
    let batch = |stop_early| Rollouts { stop_early, ..eight_gains(&dynamics, &gains) };
    let expected = scalar_rollouts(&dynamics, &gains);
    assert!(
        dispatch(batch(true))
            .iter()
            .zip(expected)
            .all(|(cost, expected)| (cost / expected - 1.0).abs() < 1e-12)
    );

    let plain = time(200, || scalar_rollouts(black_box(&dynamics), &gains));
    println!("Eight 4 x 3 rollout costs; a plain loop with f64::sin takes {:.1} us", plain * 1e6);
    for set in InstructionSet::available() {
        let [early, full] =
            [true, false].map(|stop_early| time(1000, || set.run(batch(stop_early))));
        println!(
            "  {:7} {:5.1}x as fast, or {:4.1}x when made to run all 51 stages",
            set.name(),
            plain / early,
            plain / full
        );
    }
}

/// The least time that one fused multiply-add of all eight lanes takes.
fn least_time_of_an_operation() -> f64 {
    let six = time(20, || dispatch(Peak::<6>(10_000))) / 6e4;
    six.min(time(20, || dispatch(Peak::<12>(10_000))) / 12e4)
}

/// The kernels' multiplications against the core's peak.
fn shares_of_the_peak() {
    let per_operation = least_time_of_an_operation();
    println!("Against the peak of {:.1} GFLOP/s", 2e-9 * LANES as f64 / per_operation);
    for (states, inputs) in [(4, 3), (5, 2), (6, 2), (8, 4), (16, 8), (32, 8)] {
        let (dynamics, gains) = rollout_batch(states, inputs);
        let batch = || eight_gains(&dynamics, &gains);
        let gain: Vec<f64> = gains.iter().map(|entry| entry[0]).collect();
        let (multiplications, divisions, seconds) = match &LargePlant::of(&dynamics) {
            None => count_and_time(batch),
            Some(plant) => count_and_time(|| one_gain(plant, &gain)),
        };
        println!(
            "  {states:2} x {inputs}: {multiplications:7} vector multiply-adds and {divisions:4} divisions in {:6.1} us: {:.0}%",
            seconds * 1e6,
            100.0 * multiplications as f64 * per_operation / seconds
        );
    }
}

/// Of one call: its multiplications, its divisions and its seconds.
fn count_and_time<K: Kernel>(kernel: impl Fn() -> K) -> (u64, u64, f64) {
    OPERATIONS.take();
    kernel().run(Counting(Portable([0.0; LANES])));
    let (multiplications, divisions) = OPERATIONS.get();
    let calls = (4e6 / multiplications as f64) as u32 + 1;
    (multiplications, divisions, time(calls, || dispatch(kernel())))
}

/// Descent and GC on Wishart quadratics, as `race.py` runs them.
fn small_solves() {
    for (n, count, stop) in [(4, 400, "relative = false"), (64, 4, "relative = true")] {
        let text = format!(
            "problem = {{ family = 'quadratic', dimension = {n} }}
            stop = {{ {stop} }}
            solver = [{{ method = 'model-free' }}, {{ method = 'gc' }}]"
        );
        let plan = plan(&text, &Registry::default());
        let instances: Vec<_> =
            (0..count).map(|index| plan.instance(0, &plan.draw(0, index))).collect();
        // An observer must see each trial, so it forces the plain search.
        let products = |&is_observed: &bool| {
            let mut products = 0;
            for (instance, cell) in instances.iter().flat_map(|each| [(each, 0), (each, 1)]) {
                let mut observer = OnStep(|_: &[f64]| {});
                let observer = is_observed.then_some(&mut observer as _);
                let row = instance.solve(&plan.run(cell, None), observer);
                products += row[Count::StepsModelBased]
                    + row[Count::StepsModelFree]
                    + row[Count::ModelGradientCalls];
            }
            products
        };
        let at_peak =
            (products(&false) * n * n) as f64 / LANES as f64 * least_time_of_an_operation();
        println!(
            "Solves at n = {n} multiply at {:.0}% of the peak; trial by trial they take {:.2}x as long",
            100.0 * at_peak / time(1, || products(&false)),
            ratio([&false, &true], products)
        );
    }
}

fn large_solve() {
    let n = if is_smoke_test() { 64 } else { 1024 };
    let text = format!(
        "problem = {{ family = 'quadratic', spectrum = 'geometric', l_r = 0.01, dimension = {n} }}
        stop = {{ relative = true }}
        solver = [{{ method = 'model-free' }}]"
    );
    let plan = plan(&text, &Registry::default());
    let instance = plan.instance(0, &plan.draw(0, 0));
    let solve = || instance.solve(&plan.run(0, None), None);
    // Each step reads the Hessian's lower triangle of 8 x 8 blocks once.
    let bytes = 4 * n * (n + 8);
    let solving = solve()[Count::StepsModelFree] as f64 * bytes as f64 / time(2, solve);
    let data = vec![[[1.0; LANES]; 4]; bytes / 256];
    let streaming = bytes as f64 / time(200, || dispatch(Stream(black_box(&data))));
    println!(
        "A solve at n = {n} reads {:.1} GB/s: {:.0}% of the {:.1} GB/s at which this core streams {:.1} MB",
        solving / 1e9,
        100.0 * solving / streaming,
        streaming / 1e9,
        bytes as f64 / 1e6
    );
}

/// How many times as long `work` takes on the second input as on the first: the median of rounds
/// that alternate, since the machine's speed drifts.
fn ratio<I, T>(inputs: [&I; 2], work: impl Fn(&I) -> T) -> f64 {
    let rounds = if is_smoke_test() { 1 } else { 9 };
    let round = |_| inputs.map(|input| time(1, || work(input)));
    let mut ratios: Vec<f64> = (0..rounds).map(round).map(|[a, b]| b / a).collect();
    ratios.sort_by(f64::total_cmp);
    ratios[rounds / 2]
}

/// Descent on the paper's plant for a fixed budget. Added noise is so slight that it takes the same steps.
fn noise() {
    let prepare = |keys: &str| {
        let text = format!(
            "problem = {{ family = 'lqr', radius = 1e-5, {keys} }}
            stop = {{ tolerance = 1e-12, max_evaluations = 500 }}
            solver = [{{ method = 'model-free', eta_max = 0.01 }}]"
        );
        let plan = plan(&text, &Registry::default());
        let instances = (0..20).map(|index| plan.instance(0, &plan.draw(0, index))).collect();
        (plan, instances)
    };
    let solve = |(plan, instances): &(Plan, Vec<Instance>)| {
        let run = plan.run(0, None);
        instances.iter().map(|instance| instance.solve(&run, None).evaluations()).sum::<f64>()
    };
    let quiet = prepare("noise = 0");
    println!("To the time of a 4 x 3 evaluation within a run, noise adds");
    for (kind, noise) in [
        ("relative", 1e-13),
        ("absolute", 1e-11),
        ("gap", 1e-10),
        ("initial-state", 1.0),
        ("initial-state", 0.01),
    ] {
        let noisy = prepare(&format!("noise = {noise:e}, noise_kind = '{kind}'"));
        let slowdown = ratio([&quiet, &noisy], solve) * solve(&quiet) / solve(&noisy);
        println!("  {:+4.0}% for {kind}, {noise:e}", 100.0 * (slowdown - 1.0));
    }

    // A run also pays for the true cost that scores each step. This is the noisy value alone.
    let (_, instances): (_, Vec<Instance>) = prepare("noise_kind = 'initial-state'");
    let values = |&is_noisy: &bool| {
        let mut sum = 0.0;
        for problem in instances.iter().filter_map(Instance::problem) {
            for seed in 0..50 {
                let gain = black_box(problem.start());
                sum += problem.sample(gain, is_noisy.then_some(seed)).unwrap();
            }
        }
        sum
    };
    let slowdown = ratio([&false, &true], values);
    println!("  {:+4.0}% for initial-state, outside a run", 100.0 * (slowdown - 1.0));
}

fn main() {
    rollouts();
    shares_of_the_peak();
    noise();
    small_solves();
    large_solve();
}
