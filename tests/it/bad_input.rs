//! Bad input is refused before any work, with exit status 2, its line and the mend.

use crate::support::*;

const GOOD: &str = "instances = 2
[problem]
family = 'quadratic'
dimension = 4
[stop]
tolerance = 1e-3
[[solver]]
method = 'model-free'
[[solver]]
method = 'gc'
gamma = 0.6
";

#[test]
fn a_bad_sweep_file_is_refused_with_its_line_and_the_mend() {
    let cases = [
        ("gamma = 0.6", "gama = 0.6", 11, "did you mean `gamma`"),
        ("instances = 2", "instance = 2", 1, "did you mean `instances`"),
        ("tolerance = 1e-3", "tolerence = 1e-3", 6, "did you mean `tolerance`"),
        ("family = 'quadratic'", "famly = 'quadratic'", 3, "did you mean `family`"),
        ("method = 'gc'", "method = 'lbgfs'", 10, "did you mean `lbfgs`"),
        ("method = 'gc'", "method = ['gc']", 10, "takes one name"),
        ("gamma = 0.6", "gamma = 1", 11, "above 0 and below 1"),
        ("gamma = 0.6", "gamma = [0.5,\n0]", 12, "above 0 and below 1"),
        ("gamma = 0.6", "gamma = nan", 11, "`gamma` cannot be NaN"),
        ("gamma = 0.6", "gamma = []", 11, "empty list"),
        ("gamma = 0.6", "gamma = '0.6'", 11, "without quotes"),
        ("gamma = 0.6", "gamma = 0,6", 11, "decimal point"),
        ("gamma = 0.6", "gamma = 0.6\nGamma = 0.7", 12, "twice"),
        ("gamma = 0.6", "eta_min = 2", 11, "above `eta_max`"),
        (
            "gamma = 0.6",
            "eta_min = { from = 0, to = 1, points = 3, scale = 'log' }",
            11,
            "must be above 0",
        ),
        ("gamma = 0.6", "eta_min = { from = 0.1, to = 1 }", 11, "has no `points`"),
        ("dimension = 4", "dimension = 2.5", 4, "whole number"),
        ("dimension = 4", "dimension = 1000000", 4, "at most 8192"),
        ("dimension = 4", "states = 4", 4, "unknown key `states`"),
        ("dimension = 4", "file = 'nowhere.json'", 4, "cannot read nowhere.json"),
        (
            "dimension = 4",
            "l_r = { from = 0, to = 1, points = 150000 }",
            2,
            "above the limit of 200000",
        ),
        ("instances = 2", "instances = 90_000_000", 1, "above the limit of 100000000"),
        ("instances = 2", "instances = 1e30", 1, "at most"),
        ("instances = 2", "seed = -1", 1, "at least 0"),
        ("instances = 2", "baseline = 'lbfgs'", 1, "names no solver"),
        ("instances = 2", "name = “x”", 1, "straight quotes"),
        ("tolerance = 1e-3", "relative = 'yes'", 6, "true or false"),
        (
            "gamma = 0.6",
            "[[claim]]\nkind = 'speedup'\nabove = 1\nwhere = { gamma = 0.7 }",
            14,
            "selects nothing",
        ),
    ];
    let lab = Lab::new();
    for (good, bad, line, mend) in cases {
        lab.run(&GOOD.replace(good, bad), "out")
            .exits(2)
            .says(&format!("sweep.toml:{line}: "))
            .says(mend);
        assert!(!lab.path("out").exists());
    }
    lab.run("", "out").exits(2).says("no [problem]");
    lab.run(&GOOD.replace("gamma = 0.6", "eta_max = 2\nassumed_l_r = 1"), "out").exits(0);
}

#[test]
fn a_sweep_too_large_for_memory_is_refused_at_once() {
    Lab::new()
        .run(&quadratics(10_000, "dimension = 8192"), "out --threads 4096")
        .exits(2)
        .says("GB of memory");
}

#[test]
fn bad_arguments_are_refused() {
    let lab = Lab::new();
    lab.write("sweep.toml", GOOD);
    for arguments in
        ["--shard 2/2", "--shard x", "--threads 0", "--out sweep.toml", "--shard 0/2 --overwrite"]
    {
        lab.call(&format!("run sweep.toml {arguments}")).exits(2);
    }
    for command in ["summary", "verify", "report", "merge", "compare .", "run"] {
        lab.call(&format!("{command} .")).exits(2).says("not a result folder");
    }
    Reply::from(lab.command("run sweep.toml").env("GCSWEEP_SIMD", "mmx").output().unwrap())
        .exits(2)
        .says("scalar");
    assert_eq!(std::fs::read_dir(lab.path("")).unwrap().count(), 1);
}

#[test]
fn init_writes_every_preset_ready_to_run_and_overwrites_nothing() {
    let lab = Lab::new();
    let listing = lab.call("init").exits(0).stdout;
    let names: Vec<&str> =
        listing.lines().skip(1).map(|line| line.split(' ').next().unwrap()).collect();
    let shipped = std::fs::read_dir(in_repository("sweeps"))
        .unwrap()
        .filter(|entry| entry.as_ref().unwrap().path().is_file());
    assert_eq!(names.len(), shipped.count());
    for name in names {
        lab.call(&format!("init {name}")).exits(0);
        let reply =
            lab.call(&format!("run {name}.toml --dry-run")).exits(0).says("runs to compute");
        assert_eq!(reply.stderr, "", "{name}");
    }
    assert!(!lab.path("results").exists());
    lab.write("quickstart.toml", "mine");
    lab.call("init quickstart").exits(2).says("already exists");
    assert_eq!(lab.read("quickstart.toml"), "mine");
    lab.call("init dimensoin").exits(2).says("did you mean `dimension`");
    lab.call("completions bash").exits(0).says("--shard");
}
