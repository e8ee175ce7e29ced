//! No command replaces or deletes a file that gcsweep did not write.

use crate::support::*;

const THEIRS: &str = "{ \"written by\": \"another program\" }";

fn lab_with(file: &str) -> Lab {
    let lab = Lab::new();
    lab.write("study.toml", quadratics(3, ""));
    std::fs::create_dir_all(lab.path(file).parent().unwrap()).unwrap();
    lab.write(file, THEIRS);
    lab
}

#[test]
fn a_run_refuses_a_folder_in_which_it_would_replace_a_file_and_names_it() {
    for file in ["sweep.toml", "manifest.json", "runs.parquet", "summary.parquet", "tuning.parquet"]
    {
        for command in ["run", "run --overwrite", "run --shard 0/2", "run --dry-run"] {
            let lab = lab_with(file);
            lab.call(&format!("{command} study.toml --out .")).exits(2).says(file);
            assert_eq!(lab.read(file), THEIRS);
            assert_eq!(lab.path("").read_dir().unwrap().count(), 2, "{command} with {file}");
        }
    }
}

#[test]
fn a_sweep_file_in_its_own_result_folder_stays_the_users() {
    let lab = Lab::new();
    let text = quadratics(3, "# mine");
    lab.run(&text, ".").exits(0);
    lab.call("run sweep.toml --out . --seed 4 --overwrite").exits(2).says("sweep.toml");
    assert_eq!(lab.read("sweep.toml"), text);
    lab.run(&quadratics(5, ""), ".").exits(0).says("6 reused");
}

#[test]
fn a_report_and_an_overwrite_leave_other_pages_and_figures_alone() {
    let lab = lab_with("out/report.html");
    lab.call("run study.toml --out out").exits(0);
    for command in ["report out", "run study.toml --out out --overwrite"] {
        lab.call(command).exits(2).says("report.html");
    }
    assert_eq!(lab.read("out/report.html"), THEIRS);
    assert_eq!(lab.outcomes("out").len(), 6);

    std::fs::remove_file(lab.path("out/report.html")).unwrap();
    lab.call("report out").exits(0);
    lab.write("out/figures/mine.svg", THEIRS);
    lab.write("out/parts/download.part", THEIRS);
    lab.call("run study.toml --out out --overwrite").exits(0);
    assert!(!lab.path("out/figures/traces.svg").exists());
    assert_eq!(
        [lab.read("out/figures/mine.svg"), lab.read("out/parts/download.part")],
        [THEIRS; 2]
    );

    lab.call("report out").exits(0);
    lab.write("out/figures/traces.tex", "a caption that the user has rewritten");
    lab.call("report out").exits(2).says("traces.tex");
}

#[test]
fn an_export_and_init_replace_only_the_file_that_they_are_given() {
    let lab = lab_with("tables/runs.parquet");
    lab.call("run study.toml --out out").exits(0);
    lab.call("export out --format parquet --out tables --overwrite").exits(2).says("runs.parquet");
    assert_eq!(lab.read("tables/runs.parquet"), THEIRS);

    let lab = lab_with("instances/li-han-lqr.json");
    lab.call("init paper-lqr-instance --overwrite").exits(2).says("li-han-lqr.json");
    assert_eq!(lab.read("instances/li-han-lqr.json"), THEIRS);
}
