//! Whether a problem gives the same answers again: after other calls, built anew, and with all
//! workers at once.

use super::answers::{Witness, finite};
use crate::plan::Plan;
use crate::problem::batch::{Batch, Query};
use crate::problem::supervisor::Supervisor;
use crate::rows::findings::Doubt;
use crate::rows::signature::{Signature, difference};
use rayon::ThreadPool;
use std::sync::Barrier;
use std::time::{Duration, Instant};

/// The calls made at once, over all cells and workers. Two workers may meet only now and then.
const CALLS_AT_ONCE: usize = 128;
const LEAST_CALLS_OF_A_WORKER: usize = 2;
/// After this long, a slow simulator makes no more calls than that least number.
const TIME_AT_ONCE: Duration = Duration::from_secs(1);
/// So many errors at once raise a doubt. Then the workers give up, as each error costs a restart.
const MOST_ERRORS: usize = 3;
/// A difference of values that is this share of f's change nearby spoils a measured gradient.
const SPOILS_GRADIENTS: f64 = 1e-5;
/// Where values waver a little in one worker, only a far greater difference is the workers' doing.
const ALLOWANCE_IF_WAVERING: f64 = 1e3;
/// Answers that waver are asked for so many times more, and may later differ by this multiple of the
/// most that they did. Gaussian noise goes beyond that less than once in a million times.
const WAVERING_SAMPLES: usize = 6;
const LEEWAY: f64 = 30.0;

const VALUE: &str = "value is not repeatable: it gave two numbers for one point. Reset all state in each call, and take a call's random numbers only from its `rng`, as in value(self, x, rng), or from its seed";
const MODEL: &str = "model_gradient is not repeatable: it gave two answers for one point. Keep no state between calls, and draw the model from the constructor's `rng`";
const INSTANCE: &str = "the instance is not repeatable: built again from the same seed, it differs. Take all its random numbers from `rng`, and share no state between instances";
const WORKERS: &str = "the instance is not repeatable: it differs from one worker to another, as when a module draws random numbers while it is imported. Draw them in the constructor, from `rng`";
const BATCHES: &str = "`values` disagrees with `value` at the same points, as when a subclass overrides only one of them. Mend it, or remove it";
const AT_ONCE: &str = "value is not repeatable when workers run at once, as when they have shared files. Keep each worker's files in the folder that the variable GCSWEEP_SCRATCH names, or use one thread; then overwrite these results";
const ERRS_AT_ONCE: &str = "value is not repeatable when workers run at once: it raised errors that it does not raise alone, as with shared files. Unless they come by chance, keep each worker's files in the folder that the variable GCSWEEP_SCRATCH names, or use one thread";

/// Building may be slow, so the first witness is rebuilt only once, and that takes its place.
pub(super) fn doubt(
    plan: &Plan,
    problem: usize,
    witnesses: &mut [Witness],
    pool: &ThreadPool,
) -> Option<Doubt> {
    let rebuilt = witnesses[0].rebuilt(plan, problem, 0)?;
    let alone = alone(&std::mem::replace(&mut witnesses[0], rebuilt), &witnesses[0]);
    if alone.as_ref().is_some_and(|doubt| doubt.is_proof) || pool.current_num_threads() == 1 {
        return alone;
    }
    let allowance = if alone.is_some() { ALLOWANCE_IF_WAVERING } else { 1.0 };
    at_once(plan, problem, witnesses, allowance, pool)
        .map(|doubt| in_turn(plan, problem, &witnesses[0], pool).unwrap_or(doubt))
        .filter(|doubt| doubt.is_proof || alone.is_none())
        .or(alone)
}

/// How far the answers of a problem with this doubt may differ by chance. `None` if they are not
/// answers of one instance.
pub(super) fn leeway(witness: &Witness, doubt: &Doubt) -> Option<[f64; 2]> {
    let first = &witness.signature;
    let mut most = [0.0f64; 2];
    for _ in 0..WAVERING_SAMPLES {
        let found = first.differences(&witness.sign().ok()?);
        most = [0, 1].map(|part| most[part].max(found[part]));
    }
    if doubt.is_proof {
        return (most[0] > 0.0).then(|| most.map(|most| LEEWAY * most));
    }
    // What wavers only between builds or workers is allowed as much as spoils no gradient.
    let sizes = [change_nearby(first), 100.0 * first.model_gradient.unwrap_or_default()];
    let of = |part: usize| match most[part] {
        0.0 => SPOILS_GRADIENTS * sizes[part],
        most => LEEWAY * most,
    };
    Some([of(0), of(1)])
}

/// Whether a batch of points gives what they give one by one.
pub(super) fn of_batches(witness: &Witness) -> Option<Doubt> {
    let mut values = [0.0; 2];
    let batch =
        Batch { query: Query::Probes, points: &witness.points().concat(), count: 2, seeds: &[] };
    witness.problem.answer(batch, &mut values).ok()?;
    of_values(&witness.signature, &values.map(finite), BATCHES)
}

/// Tells workers that differ by themselves from workers that disturb each other.
fn in_turn(plan: &Plan, problem: usize, first: &Witness, pool: &ThreadPool) -> Option<Doubt> {
    let turn = std::sync::Mutex::new(());
    let doubts = pool.broadcast(|thread| {
        let _turn = turn.lock();
        let signature = first.rebuilt(plan, problem, thread.index())?.sign().ok()?;
        of_values(&first.signature, &signature.values, WORKERS)
    });
    doubts.into_iter().flatten().find(|doubt| doubt.is_proof)
}

fn alone(first: &Witness, rebuilt: &Witness) -> Option<Doubt> {
    let once = rebuilt.sign().ok()?;
    let twice = rebuilt.sign().ok()?;
    let of_model = |a: &Signature, b: &Signature, text: &str| {
        let size = a.model_gradient.unwrap_or_default();
        weigh(a.differences(b)[1], 100.0 * size, text)
    };
    let of_start =
        (rebuilt.problem.start() != first.problem.start()).then(|| Doubt::proof(INSTANCE));
    of_values(&once, &twice.values, VALUE)
        .or(of_model(&once, &twice, MODEL))
        .or(of_start)
        .or(of_values(&first.signature, &once.values, INSTANCE))
        .or(of_model(&first.signature, &once, INSTANCE))
}

/// Neighbouring workers have different instances and points, so that no mix-up goes unseen.
fn at_once(
    plan: &Plan,
    problem: usize,
    witnesses: &[Witness],
    allowance: f64,
    pool: &ThreadPool,
) -> Option<Doubt> {
    let workers = pool.current_num_threads();
    let most_calls = CALLS_AT_ONCE / (workers * plan.layout.problems.len());
    let all_built = Barrier::new(workers);
    let chance_failures = || plan.supervisor(problem).map_or(0, Supervisor::chance_failures);
    let failures_before = chance_failures();
    let doubts = pool.broadcast(|thread| {
        let original = &witnesses[thread.index() % witnesses.len()];
        // The first worker holds its instance already.
        let rebuilt = (thread.index() > 0).then(|| original.rebuilt(plan, problem, thread.index()));
        all_built.wait();
        let witness = rebuilt.as_ref().map_or(Some(original), Option::as_ref)?;
        let points = witness.points();
        let began = Instant::now();
        let mut errors = 0;
        for call in 0.. {
            let is_enough = call >= most_calls || began.elapsed() > TIME_AT_ONCE;
            let has_erred_enough = errors + chance_failures() - failures_before >= MOST_ERRORS;
            if has_erred_enough || (call >= LEAST_CALLS_OF_A_WORKER && is_enough) {
                break;
            }
            let place = (call + thread.index()) % points.len();
            let mut values = original.signature.values.clone();
            match witness.value(&points[place]) {
                Ok(value) => values[place] = finite(value),
                Err(_) => errors += 1,
            }
            let difference = difference(&original.signature.values, &values);
            let doubt = weigh(difference, allowance * change_nearby(&original.signature), AT_ONCE);
            if doubt.as_ref().is_some_and(|doubt| doubt.is_proof || allowance == 1.0) {
                return doubt;
            }
        }
        // Failures that were tried again and passed count too, as shared files make just those.
        let errs = errors + chance_failures() - failures_before >= MOST_ERRORS;
        errs.then(|| Doubt { is_passing: true, ..Doubt::suspicion(ERRS_AT_ONCE) })
    });
    doubts.into_iter().flatten().max_by_key(|doubt| doubt.is_proof)
}

fn of_values(first: &Signature, again: &[Option<f64>], text: &str) -> Option<Doubt> {
    weigh(difference(&first.values, again), change_nearby(first), text)
}

fn change_nearby(signature: &Signature) -> f64 {
    signature.values[0].zip(signature.values[1]).map_or(0.0, |(a, b)| (a - b).abs())
}

fn weigh(difference: f64, change_nearby: f64, text: &str) -> Option<Doubt> {
    let is_proof = difference > SPOILS_GRADIENTS * change_nearby;
    (difference > 0.0).then(|| Doubt { is_proof, ..Doubt::suspicion(text) })
}
