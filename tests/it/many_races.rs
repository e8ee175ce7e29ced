//! Races that are very many, very long, or within a very narrow range.

use crate::support::*;
use std::collections::BTreeSet;

/// A column of the trials.
fn tried(lab: &Lab, key: &str) -> Vec<f64> {
    use polars::prelude::{DataType, ParquetReader, SerReader};
    let file = std::fs::File::open(lab.path("out/tuning.parquet")).unwrap();
    let column = ParquetReader::new(file).finish().unwrap().column(key).unwrap().clone();
    column.cast(&DataType::Float64).unwrap().f64().unwrap().iter().flatten().collect()
}

fn distinct_values_within(key: &str, low: f64, high: f64) -> Vec<f64> {
    let lab = Lab::new();
    let sweep = format!(
        "instances = 2\ntuning_runs = 120\ntuning_repeats = 1
        problem = {{ family = 'quadratic' }}
        stop = {{ relative = true, max_evaluations = 400 }}
        solver = [{{ method = 'model-free', search = 'restart', tune = 'auto', ranges = {{ {key} = [{low}, {high}] }} }}]"
    );
    lab.run(&sweep, "out").exits(0);
    let within = tried(&lab, key).into_iter().filter(|value| (low..=high).contains(value));
    within.map(f64::to_bits).collect::<BTreeSet<_>>().into_iter().map(f64::from_bits).collect()
}

#[test]
fn a_narrow_range_is_searched_and_a_wide_one_keeps_three_digits() {
    for (key, low, high) in [
        ("eta_max", 1.001, 1.004),
        ("eta_max", 123456.1, 123456.2),
        ("beta", 0.9001, 0.9002),
        ("alpha", 0.30001, 0.30002),
    ] {
        let values = distinct_values_within(key, low, high);
        assert!(values.len() >= 5, "{key} from {low} to {high}: {values:?}");
    }
    let values = distinct_values_within("eta_max", 1.0, 1.1);
    let has_three_digits = |value: &f64| format!("{value:.2}").parse() == Ok(*value);
    assert!(values.len() >= 5 && values.iter().all(has_three_digits), "{values:?}");
}

#[test]
fn the_first_round_draws_below_a_usual_range_but_not_below_a_given_one() {
    let least_of_first_draws = |ranges: &str| {
        let lab = Lab::new();
        let sweep = format!(
            "instances = 2\ntuning_repeats = 1
            problem = {{ family = 'quadratic' }}
            stop = {{ relative = true, max_evaluations = 400 }}
            solver = [{{ method = 'model-free', search = 'restart', tune = 'auto'{ranges} }}]"
        );
        lab.run(&sweep, "out").exits(0);
        tried(&lab, "beta")[..200].iter().copied().fold(1.0, f64::min)
    };
    assert!(least_of_first_draws("") < 0.01);
    assert!((0.05..0.1).contains(&least_of_first_draws(", ranges = { beta = [0.05, 0.9] }")));
}

#[test]
fn a_short_race_is_the_one_that_a_folder_of_format_3_runs() {
    let lab = Lab::new();
    lab.copy_in(&in_repository("tests/data/format-3"), "old");
    let sweep = lab.read("old/sweep.toml").replace("tuning_runs = 20", "tuning_runs = 99");
    for folder in ["old", "new"] {
        lab.run(&sweep, folder).exits(0);
    }
    assert!(lab.rows("old").into_keys().eq(lab.rows("new").into_keys()));
}

#[test]
fn short_races_share_row_groups_and_come_back_from_an_archive() {
    use polars::prelude::{ParquetReader, SerReader};
    let lab = Lab::new();
    let sweep = "instances = 2\ntuning_runs = 120\ntuning_repeats = 2
        problem = { family = 'quadratic', l_r = { from = 0.1, to = 1, points = 40 } }
        stop = { relative = true, max_evaluations = 100 }
        solver = [{ method = 'gc', tune = 'auto' }]";
    lab.run(sweep, "out").exits(0);
    let mut table =
        ParquetReader::new(std::fs::File::open(lab.path("out/tuning.parquet")).unwrap());
    let metadata = table.get_metadata().unwrap();
    assert_eq!((metadata.num_rows, metadata.row_groups.len()), (80 * 120, 2));
    let repeats =
        tried(&lab, "instance").into_iter().map(|index| (index - 2e9) as usize / 1_000_000);
    assert!(repeats.enumerate().all(|(row, repeat)| repeat == row / 120 % 2));

    std::fs::remove_dir_all(lab.path("out/parts")).unwrap();
    lab.call("export out --format parquet --out again").exits(0);
    assert!(lab.bytes("again/tuning.parquet") == lab.bytes("out/tuning.parquet"));
}

#[test]
fn a_long_race_makes_the_choice_that_it_made_with_all_its_standings() {
    let lab = Lab::new();
    let sweep = "instances = 2\ntuning_runs = 10000\ntuning_repeats = 1
        problem = { family = 'quadratic' }
        solver = [{ method = 'gc', tune = 'auto' }]";
    lab.run(sweep, "out").exits(0);
    let run_ids: Vec<String> = lab.rows("out").into_keys().collect();
    assert_eq!(run_ids[0], "7a997bc9fd1d87f4-0");
}
