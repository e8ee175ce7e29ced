//! A folder is extended, never rerun; and never serves rows that answer another question.

use crate::support::*;
use std::path::MAIN_SEPARATOR;

#[test]
fn only_missing_runs_are_computed() {
    let lab = Lab::new();
    let computed = |text: &str| {
        lab.run(text, "out").exits(0);
        lab.manifest("out")["runs_computed"].as_u64().unwrap()
    };
    assert_eq!(computed(&quadratics(10, "")), 20);
    assert_eq!(computed(&quadratics(15, "")), 10);
    assert_eq!(computed(&quadratics(15, "l_r = [0.1, 1]")), 30);
    let spelt_out = "seed = 0\ninstances = 15\nstop = { tolerance = 0.001, relative = false }
        solver = [{ gamma = 0.6, method = 'gc', assumed_l_r = 1, eta_max = 1 }, { method = 'model-free', beta = 0.5 }]
        problem = { gradient = 'exact', spectrum = 'wishart', family = 'quadratic', dimension = [4] }";
    assert_eq!(computed(spelt_out), 0);
    // Rows that a smaller sweep left out are still there.
    let larger = quadratics(15, "l_r = [0.1, 1]").replace("'gc' }", "'gc' }, { method = 'lbfgs' }");
    assert_eq!(computed(&larger), 30);
    lab.run(&larger, "fresh").exits(0);
    lab.assert_same_tables("out", "fresh");
    lab.call("run out --dry-run").exits(0).says("\n0 runs to compute");
}

#[test]
fn a_changed_question_is_refused_and_the_results_are_kept() {
    let lab = Lab::new();
    let plant = r#"{"P": 1, "M": 0.5, "c": 1}"#;
    let sweep = quadratics(1, "file = 'p.json'");
    lab.write("p.json", plant);
    lab.run(&sweep, "out").exits(0);
    let table = lab.bytes("out/runs.parquet");
    lab.run(&format!("seed = 1\n{sweep}"), "out").exits(2).says("`seed` was 0").says("--overwrite");
    for stop in ["tolerance = 1e-4", "relative = true", "max_evaluations = 9"] {
        lab.run(&format!("{sweep}[stop]\n{stop}"), "out")
            .exits(2)
            .says(stop.split(' ').next().unwrap());
    }
    lab.write("p.json", plant.replace("0.5", "0.6"));
    lab.run(&sweep, "out").exits(2).says("p.json has changed");
    assert_eq!(lab.bytes("out/runs.parquet"), table);

    // Even with no manifest to say what changed, the old rows are not served.
    lab.write("out/manifest.json", "{");
    lab.run(&sweep, "out").exits(0).says("damaged");
    lab.run(&sweep, "fresh").exits(0);
    lab.assert_same_tables("out", "fresh");
    lab.write("out/notes.txt", "mine");
    lab.run(&format!("seed = 1\n{sweep}"), "out --overwrite").exits(0).says("2 runs to compute");
    assert_eq!(lab.read("out/notes.txt"), "mine");
}

#[test]
fn damaged_files_are_named_and_made_again() {
    let lab = Lab::new();
    lab.run(&quadratics(50, ""), "fresh").exits(0);
    lab.call("run sweep.toml --out out").exits(0);
    let damages: [fn(&mut Vec<u8>); 3] =
        [|bytes| bytes.truncate(bytes.len() / 2), |bytes| bytes[900] ^= 1, Vec::clear];
    for damage in damages {
        let part = lab.parts("out").remove(0);
        let mut bytes = std::fs::read(&part).unwrap();
        damage(&mut bytes);
        std::fs::write(&part, bytes).unwrap();
        lab.call("run sweep.toml --out out")
            .exits(0)
            .says(part.file_name().unwrap().to_str().unwrap())
            .says("100 runs to compute");
        lab.assert_same_tables("out", "fresh");
    }
    lab.write("out/runs.parquet", "PAR1");
    let cause = format!("cannot read out{MAIN_SEPARATOR}runs.parquet");
    lab.call("summary out").exits(0).says(&cause).says("50/50");
    lab.call("merge out").exits(0);
    lab.assert_same_tables("out", "fresh");
}

#[test]
fn a_folder_copied_without_its_parts_is_extended_from_its_table() {
    let lab = Lab::new();
    lab.run(&quadratics(10, ""), "out").exits(0);
    std::fs::remove_dir_all(lab.path("out/parts")).unwrap();
    lab.run(&quadratics(12, ""), "out").exits(0).says("4 runs to compute");
    lab.call("run sweep.toml --out fresh").exits(0);
    lab.assert_same_tables("out", "fresh");
}

#[test]
fn a_folder_of_format_1_opens_whole_from_its_table_and_from_its_parts() {
    let lab = Lab::new();
    lab.copy_in(&in_repository("tests/data/format-1"), "old");
    let counts =
        |lab: &Lab| lab.outcomes("old").iter().map(|outcome| outcome.counts[0]).collect::<Vec<_>>();
    assert_eq!(counts(&lab), [78, 114, 174, 130]);
    let rows = lab.rows("old");
    std::fs::remove_file(lab.path("old/runs.parquet")).unwrap();
    lab.call("merge old").exits(0);
    assert_eq!(lab.rows("old"), rows);
    lab.call("report old").exits(0);

    lab.write(
        "old/manifest.json",
        lab.read("old/manifest.json").replace("\"format_version\": 4", "\"format_version\": 5"),
    );
    lab.write("sweep.toml", quadratics(1, ""));
    for command in ["summary old", "merge old", "run sweep.toml --out old"] {
        lab.call(command).exits(2).says("format version 5").says("upgrade");
    }
}

#[test]
fn unfinished_folders_of_format_1_resume_with_their_run_ids_and_counts() {
    for family in ["quadratic", "lqr"] {
        let lab = Lab::new();
        lab.copy_in(&in_repository(&format!("tests/data/format-1-unfinished/{family}")), "old");
        let saved = lab.rows("old");
        lab.call("run old").exits(0).says(&format!("{} reused", saved.len()));
        lab.call("run old/sweep.toml --out fresh").exits(0);
        lab.call("compare old fresh --exact").exits(0);
        let fresh = lab.rows("fresh");
        assert!(saved.len() >= 8 && saved.len() < fresh.len());
        for (run_id, row) in saved {
            // Old rows lack the likely cause of a failure, and the count of the model's values.
            let mut columns = row
                .iter()
                .filter(|(column, _)| !["message", "model_value_calls"].contains(&column.as_str()));
            assert!(columns.all(|(column, value)| fresh[&run_id][column] == *value), "{run_id}");
        }
    }
}

#[test]
fn another_seed_from_the_command_line_is_that_seed_in_the_file() {
    let lab = Lab::new();
    lab.run(&format!("seed = 7\n{}", quadratics(6, "")), "typed").exits(0);
    for first_line in ["", "Seed = 1 # mine"] {
        lab.write("own.toml", format!("{first_line}\n{}", quadratics(6, "")));
        lab.call("run own.toml --seed 7 --shard 0/2").exits(0);
        lab.call("run results/own-seed-7").exits(0).says("6 reused");
        assert_eq!(lab.rows("results/own-seed-7"), lab.rows("typed"));
        lab.call("run results/own-seed-7/sweep.toml --out results/own-seed-7 --dry-run")
            .exits(0)
            .says("\n0 runs");
        lab.call("run results/own-seed-7 --seed 8").exits(2).says("`seed` was 7");
        std::fs::remove_dir_all(lab.path("results")).unwrap();
    }
}

#[test]
fn a_folder_of_format_4_opens_whole_from_its_tables_and_from_its_parts() {
    let lab = Lab::new();
    lab.copy_in(&in_repository("tests/data/format-4"), "old");
    let outcomes = lab.outcomes("old");
    let found: Vec<_> = outcomes.iter().map(|row| (row.counts[0], row.used_model)).collect();
    assert_eq!(found, [(81, None), (429, None), (4, Some(true)), (10, Some(true))]);
    let (rows, cells) = (lab.rows("old"), lab.summary("old"));
    for table in ["runs", "tuning", "choices"] {
        std::fs::remove_file(lab.path(&format!("old/{table}.parquet"))).unwrap();
    }
    lab.call("merge old").exits(0);
    assert_eq!((lab.rows("old"), lab.summary("old")), (rows, cells));
    lab.call("summary old").exits(0).says("on stand-ins");
}

#[test]
fn a_folder_of_format_3_opens_whole_from_its_tables_and_from_its_parts() {
    let lab = Lab::new();
    lab.copy_in(&in_repository("tests/data/format-3"), "old");
    let counts: Vec<u64> = lab.outcomes("old").iter().map(|outcome| outcome.counts[0]).collect();
    assert_eq!(counts, [21, 17, 41, 46]);
    let point = lab.outcomes("old")[0].final_x.clone().unwrap();
    assert_eq!(*point, [4.700995566285235, 88.90520690678363]);
    let rows = lab.rows("old");
    let cells = lab.summary("old");
    assert_eq!((&cells[0]["search"], &cells[1]["gamma"]), (&"warm".into(), &0.9.into()));
    for table in ["runs", "tuning", "choices"] {
        std::fs::remove_file(lab.path(&format!("old/{table}.parquet"))).unwrap();
    }
    lab.call("merge old").exits(0);
    assert_eq!((lab.rows("old"), lab.summary("old")), (rows, cells));
    lab.call("report old").exits(0);
}

#[test]
fn a_folder_of_format_3_keeps_its_race_until_it_is_overwritten() {
    let lab = Lab::new();
    lab.copy_in(&in_repository("tests/data/format-3"), "old");
    let longer = lab.read("old/sweep.toml").replace("tuning_runs = 20", "tuning_runs = 400");
    let run_ids = |folder| lab.rows(folder).into_keys().collect::<Vec<_>>();
    lab.run(&longer, "old").exits(0);
    // The program chose these before its race was changed.
    assert_eq!(run_ids("old")[..2], ["471c3dd72efe48aa-0", "7b448ae05f3debcc-1"]);

    lab.run(&longer, "new").exits(0);
    assert_ne!(run_ids("old"), run_ids("new"));
    lab.call("run sweep.toml --out old --overwrite").exits(0);
    assert_eq!(run_ids("old"), run_ids("new"));
}

#[test]
fn a_folder_of_format_2_opens_whole_from_its_tables_and_from_its_parts() {
    let lab = Lab::new();
    lab.copy_in(&in_repository("tests/data/format-2"), "old");
    assert_eq!(lab.call("summary old").exits(0).stderr, "");
    let counts: Vec<u64> = lab.outcomes("old").iter().map(|outcome| outcome.counts[0]).collect();
    assert_eq!(counts, [92, 30, 28, 32]);
    let rows = lab.rows("old");
    let cells = lab.summary("old");
    assert_eq!((&cells[0]["tuned"], &cells[0]["eta_max"]), (&true.into(), &0.1.into()));
    for table in ["runs", "tuning"] {
        std::fs::remove_file(lab.path(&format!("old/{table}.parquet"))).unwrap();
    }
    lab.call("merge old").exits(0);
    assert_eq!((lab.rows("old"), lab.summary("old")), (rows, cells));
    lab.call("report old").exits(0);
}
