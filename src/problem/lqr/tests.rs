use super::family::{GivenParts, Recipe};
use super::*;
use crate::numeric::dispatch::InstructionSet;
use crate::numeric::dynamics::Term;
use crate::numeric::vector::{distance, norm};
use crate::problem::Draw;
use ndarray::{Array1, ArrayView2};

const TERMS: [Term; 4] = [Term::Sine, Term::Saturation, Term::Cubic, Term::None];

fn recipe(states: usize, inputs: usize, term: Term, ell: f64) -> Recipe {
    Recipe {
        states,
        inputs,
        spectral_radius: (term != Term::Sine).then_some(1.0),
        horizon: 50,
        ell,
        term,
        has_mismatch: term == Term::None,
        redrawn: 0.0,
        given: GivenParts::default(),
    }
}

fn regulator(states: usize, inputs: usize, term: Term, ell: f64, index: usize) -> Regulator {
    recipe(states, inputs, term, ell).build(&Draw::new(7, index)).unwrap()
}

fn regulators() -> impl Iterator<Item = Regulator> {
    let sizes = [(1, 1), (2, 2), (4, 3), (4, 2), (5, 3), (9, 6)];
    let ell = |i: usize| if i < 48 { 0.01 } else { 0.03 };
    (0..60).map(move |i| regulator(sizes[i % 6].0, sizes[i % 6].1, TERMS[i / 12 % 4], ell(i), i))
}

/// The sizes that have kernels of their own, and those that take the shortcuts of large plants.
fn larger_regulators() -> impl Iterator<Item = Regulator> {
    let sizes = [(3, 2), (6, 2), (7, 9), (10, 7), (17, 4), (22, 3), (8, 13), (16, 8)];
    let build = move |i: usize| {
        let recipe = Recipe {
            spectral_radius: Some(1.0),
            ..recipe(sizes[i % 8].0, sizes[i % 8].1, TERMS[i / 8], 0.003)
        };
        recipe.build(&Draw::new(7, i)).unwrap()
    };
    (0..32).map(build)
}

#[test]
fn the_squares_of_the_trajectory_sum_to_the_cost() {
    for problem in regulators() {
        let gain = problem.start();
        let sum = norm(&problem.residuals(gain).unwrap()).powi(2);
        let cost = textbook_cost(&problem.dynamics, gain);
        assert!((sum / cost - 1.0).abs() < 1e-9 || !cost.is_finite(), "{sum} {cost}");
    }
}

/// The cost as the method states it, with the platform's sine.
fn textbook_cost(dynamics: &Dynamics, gain: &[f64]) -> f64 {
    let Dynamics { a, b, q, r, ell, .. } = dynamics;
    let gain = ArrayView2::from_shape((dynamics.inputs(), dynamics.states()), gain).unwrap();
    let mut total = 0.0;
    for start in dynamics.initial_states.rows() {
        let mut x = start.to_owned();
        for _ in 0..=dynamics.horizon {
            let u = -gain.dot(&x);
            total += x.dot(&q.dot(&x)) + u.dot(&r.dot(&u));
            let h: Array1<f64> = match dynamics.term {
                Term::None => 0.0 * &x,
                Term::Sine => x.mapv(|x| x / (1.0 - 0.9 * x.sin())),
                Term::Cubic => x.mapv(|x| x.powi(3)),
                Term::Saturation => b.dot(&u.mapv(|u| u / (1.0 + u * u).sqrt() - u)),
            };
            x = a.dot(&x) + b.dot(&u) + *ell * h;
        }
    }
    total / dynamics.initial_states.nrows() as f64
}

fn differences(f: impl Fn(&[f64]) -> f64, at: &[f64]) -> Vec<f64> {
    let shifted = |j: usize, h: f64| {
        let mut x = at.to_vec();
        x[j] += h;
        f(&x)
    };
    (0..at.len()).map(|j| (shifted(j, 1e-6) - shifted(j, -1e-6)) / 2e-6).collect()
}

/// The start, moved at random by `scale`.
fn nearby(problem: &Regulator, scale: f64, index: usize) -> Vec<f64> {
    let normals = Draw::new(8, index).normals("offset");
    problem.start().iter().zip(normals).map(|(entry, z)| entry + scale * z).collect()
}

#[test]
fn rollouts_and_adjoint_gradients_match_the_textbook_cost() {
    for (i, problem) in regulators().enumerate() {
        let gain = nearby(&problem, 1e-3, i);
        let expected = textbook_cost(&problem.dynamics, &gain);
        assert!((problem.value(&gain) / expected - 1.0).abs() < 1e-11, "instance {i}");
        let mut gradient = gain.clone();
        problem.exact_gradient(&gain, &mut gradient);
        let expected_gradient = differences(|gain| textbook_cost(&problem.dynamics, gain), &gain);
        assert!(
            distance(&gradient, &expected_gradient) < 1e-6 * (norm(&gradient) + expected),
            "instance {i}"
        );
    }
}

#[test]
fn the_shortcuts_of_larger_plants_give_the_textbook_cost_and_its_minimum() {
    for (i, problem) in larger_regulators().enumerate() {
        let cost = |gain: &[f64]| textbook_cost(&problem.dynamics, gain);
        let gain = nearby(&problem, 1e-3, i);
        let optimum = problem.optimum().unwrap();
        assert!((problem.value(&gain) / cost(&gain) - 1.0).abs() < 1e-13, "instance {i}");
        // One direction, as the textbook loop is slow.
        let slope = |at: &[f64]| {
            let moved = |step: f64| {
                cost(
                    &at.iter()
                        .zip(&gain)
                        .zip(optimum)
                        .map(|((x, a), b)| x + step * (a - b))
                        .collect::<Vec<_>>(),
                )
            };
            (moved(1e-3) - moved(-1e-3)) / 2e-3
        };
        assert!(slope(optimum).abs() < 1e-5 * slope(&gain), "instance {i}");
    }
}

#[test]
fn a_large_plant_has_the_textbook_cost_at_any_horizon_weights_and_draw_of_states() {
    for (i, problem) in larger_regulators().enumerate().filter(|(_, p)| p.large.is_some()) {
        let gain = nearby(&problem, 1e-3, i);
        let mut dynamics = problem.dynamics.clone();
        dynamics.horizon = [0, 1, 15, 16, 29, 40, 200][i % 7];
        for (weight, k) in dynamics.q.diag_mut().iter_mut().zip(1..) {
            *weight = 3.0 / k as f64;
        }
        for (weight, k) in dynamics.r.diag_mut().iter_mut().zip(1..) {
            *weight = 0.4 * k as f64;
        }
        let plant = LargePlant::of(&dynamics).unwrap();
        let count = dynamics.initial_states.nrows();
        let rows: Vec<usize> = (0..count).map(|place| drawn_row(i as u64, place, count)).collect();
        let cost =
            |gain, limit| dispatch(LargeRollout { plant: &plant, gain, rows: Some(&rows), limit });
        dynamics.initial_states = dynamics.initial_states.select(ndarray::Axis(0), &rows);
        let found = cost(&gain, f64::INFINITY);
        assert!((found / textbook_cost(&dynamics, &gain) - 1.0).abs() < 1e-13, "instance {i}");
        assert_eq!([cost(&gain, found), cost(&gain, 0.999 * found)], [found, f64::INFINITY]);
        // Whatever a wild gain leaves in the thread's memory must not reach the next call.
        let wild = [1e200, f64::INFINITY, f64::NAN].map(|entry| vec![entry; gain.len()]);
        assert!(wild.iter().all(|gain| cost(gain, f64::INFINITY) == f64::INFINITY));
        assert_eq!(cost(&gain, f64::INFINITY), found);
    }
}

#[test]
fn the_model_gradient_is_that_of_the_long_linear_rollout() {
    for (i, problem) in regulators().enumerate().take(24) {
        let linear = Dynamics { term: Term::None, horizon: 600, ..problem.dynamics.clone() };
        let gain = nearby(&problem, 1e-3, i);
        let mut gradient = gain.clone();
        assert!(problem.model_gradient(&gain, &mut gradient));
        let expected = differences(|gain| textbook_cost(&linear, gain), &gain);
        let scale = norm(&expected) + problem.value(&gain);
        assert!(distance(&gradient, &expected) < 1e-6 * scale, "instance {i}");

        let model_value = problem.model_value(&gain).unwrap();
        assert!((model_value / textbook_cost(&linear, &gain) - 1.0).abs() < 1e-9, "instance {i}");

        assert!(problem.model_gradient(problem.start(), &mut gradient));
        assert!(norm(&gradient) < 1e-9 * scale, "the start is the model's optimum");
    }
}

#[test]
fn an_unstable_gain_has_no_model_gradient_and_may_cost_infinity() {
    let problem = regulator(4, 3, Term::Sine, 0.01, 0);
    assert!(!problem.model_gradient(&[50.0; 12], &mut [0.0; 12]));
    for huge in [1e10, f64::INFINITY, f64::NAN] {
        assert_eq!(problem.value(&[huge; 12]), f64::INFINITY);
    }
}

#[test]
fn no_bit_depends_on_the_kernel_or_the_other_lanes() {
    for (i, problem) in regulators().chain(larger_regulators()).enumerate() {
        let lanes: Vec<_> =
            (0..LANES).map(|lane| nearby(&problem, 3.0 * 0.3f64.powi(lane as i32), i)).collect();
        let gains: Vec<Lanes> =
            (0..lanes[0].len()).map(|j| std::array::from_fn(|lane| lanes[lane][j])).collect();
        let alone: Lanes = std::array::from_fn(|lane| problem.value(&lanes[lane]));
        let dynamics = &problem.dynamics;
        for set in InstructionSet::available() {
            let costs = |stop_early| {
                set.run(Rollouts {
                    dynamics,
                    gains: &gains,
                    rows: None,
                    limits: [f64::INFINITY; LANES],
                    stop_early,
                })
            };
            let of_large = |plant| {
                let rollout = |gain| LargeRollout { plant, gain, rows: None, limit: f64::INFINITY };
                std::array::from_fn(|lane| set.run(rollout(&lanes[lane])))
            };
            assert_eq!(problem.large.as_ref().map_or_else(|| costs(true), of_large), alone);
            // The two kernels sum in different orders, which wild gains magnify without limit.
            let (wild, accuracy) = if problem.large.is_some() { (6, 1e-13) } else { (0, 2e-15) };
            for (in_full, early) in costs(false).into_iter().zip(alone).skip(wild) {
                assert!(
                    in_full == early || (in_full / early - 1.0).abs() < accuracy,
                    "instance {i}: {in_full}, {early}"
                );
            }
            let gradient = set.run(AdjointGradients { dynamics, gains: &gains });
            assert!(gradient.iter().zip(problem.gradients(&gains)).all(|(a, b)| a[7] == b[7]));
        }
        for wanted in 1..=LANES {
            let costs = problem.costs(&gains, problem.limits_for(wanted, |_| f64::INFINITY));
            assert_eq!(costs[..wanted], alone[..wanted]);
        }
        let limited = problem.costs(&gains, [alone[5]; LANES]);
        for (limited, alone_cost) in limited.into_iter().zip(alone) {
            assert!(limited == alone_cost || (alone_cost > alone[5] && limited == f64::INFINITY));
        }
    }
}

#[test]
fn the_reference_is_a_minimum_of_the_textbook_cost() {
    for (i, problem) in regulators().enumerate() {
        let optimum = problem.optimum().unwrap_or_else(|| panic!("instance {i} has no reference"));
        let cost = |gain: &[f64]| textbook_cost(&problem.dynamics, gain);
        assert!(norm(&differences(cost, optimum)) < 1e-6 * cost(optimum), "instance {i}");
        assert!(cost(optimum) <= cost(problem.start()));
    }
}

#[test]
fn estimated_l_r_is_the_residuals_second_derivative_in_one_dimension() {
    for index in 0..5 {
        let problem = regulator(1, 1, Term::Sine, 0.05, index);
        let linear = Dynamics { term: Term::None, horizon: 5000, ..problem.dynamics.clone() };
        let residual =
            |k: f64| textbook_cost(&problem.dynamics, &[k]) - textbook_cost(&linear, &[k]);
        let k = problem.optimum().unwrap()[0];
        let h = 1e-4;
        let expected = ((residual(k + h) - 2.0 * residual(k) + residual(k - h)) / (h * h)).abs();
        assert!((problem.estimated_l_r().unwrap() - expected).abs() < 1e-3 * expected + 1e-6);
    }
}

#[test]
#[ignore = "needs the public benchmark plants; set GCSWEEP_PLANTS to their folder"]
fn the_riccati_solver_is_accurate_on_every_benchmark_plant() {
    use crate::input::{files::Files, matrices::Matrices, shape::Shape};
    use crate::numeric::matrix::{frobenius, solve, spectral_radius};
    let folder = std::env::var("GCSWEEP_PLANTS").expect("GCSWEEP_PLANTS is not set");
    let paths = std::fs::read_dir(folder)
        .expect("GCSWEEP_PLANTS is not a folder")
        .map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "json"))
        .collect();
    assert!(!paths.is_empty());
    for path in paths {
        let mut files = Files::beside(&path);
        let name = path.file_name().unwrap().to_str();
        let mut log = Default::default();
        let mut matrices = Matrices::open(
            &mut files,
            &mut log,
            &[],
            name,
            "lqr",
            &["A", "B", "Q", "R", "time", "dt"],
        )
        .unwrap()
        .unwrap();
        let (plant, _) = Plant::read(&mut matrices, &Default::default()).unwrap();
        let Plant { a, b, q, r, .. } = &plant;
        let x = &plant.riccati.x;
        let cross = b.t().dot(x).dot(a);
        let residual = a.t().dot(x).dot(a) - x + q
            - cross.t().dot(&solve(&(b.t().dot(x).dot(b) + r), &cross).unwrap());
        let residual = frobenius(&residual) / frobenius(x);
        let error = matrices
            .optional("X", Shape::Square(256))
            .unwrap()
            .map(|exact| frobenius(&(&exact - x)) / frobenius(&exact));
        println!("{name:?}: residual {residual:.1e}, error {error:?}");
        assert!(residual < 1e-10 && error.is_none_or(|error| error < 1e-7), "{name:?}");
        assert!(spectral_radius(&plant.closed_loop()) < 1.0, "{name:?}");
    }
}
