//! Reports, exports, traces and replays.

use crate::support::*;
use gcsweep::internals::Count;
use gcsweep::internals::RunIndex;

#[test]
fn users_text_stays_text_in_every_format() {
    let lab = Lab::new();
    // Windows allows no <, > or | in the name of a file.
    let if_unix = |text| if cfg!(unix) { text } else { "" };
    let spelt = |tag, signs, bar| format!("=1+{}{signs}{}.json", if_unix(tag), if_unix(bar));
    let nasty = &*spelt("<script>", "&_%$", "|");
    for name in [nasty, "plain.json"] {
        lab.write(name, r#"{"P": [[2, 1], [1, 1]], "M": 0.1, "c": 1}"#);
    }
    let claim = "[[claim]]\nname = '</summary><script>'\nkind = 'speedup'\nabove = 1";
    lab.write(
        "sweep.toml",
        format!(
            "name = \"../<script>\\u001b\"\n{}",
            quadratics(1, &format!("file = ['{nasty}', 'plain.json']\n{claim}"))
        ),
    );
    let reply = lab.call("run sweep.toml").exits(0);
    assert!(!reply.stdout.contains('\u{1b}') && !reply.stderr.contains('\u{1b}'));
    let out = "results/__script__";
    lab.call(&format!("report {out}")).exits(0);
    for file in
        ["report.html", "figures/speedup.svg"].map(|name| lab.read(&format!("{out}/{name}")))
    {
        assert!(
            !file.contains("<script") && file.contains(&spelt("&lt;script&gt;", "&amp;_%$", "|"))
        );
    }
    assert!(lab.read(&format!("{out}/figures/speedup.csv")).contains(&format!("\"'{nasty}, GC\"")));
    let tag = r"\textless{}script\textgreater{}";
    let in_latex = format!(r"=1+{}\&\_\%\$", if_unix(tag));
    assert!(lab.read(&format!("{out}/figures/traces.tex")).contains(&in_latex));
    let summary = |format: &str| lab.call(&format!("summary {out} --format {format}")).exits(0);
    summary("latex").says(&spelt(tag, r"\&\_\%\$", r"\textbar{}"));
    summary("markdown").says(&spelt("&lt;script>", r"\&\_%\$", r"\|"));
    summary("csv").says(&format!(",'{nasty},"));
    assert_eq!(summary("json").json()[0]["file"], nasty);
}

#[test]
fn replay_reproduces_a_row_and_its_instance_file_does_too() {
    for (family, keys) in [("quadratic", "dimension = 9"), ("lqr", "nonlinearity = 'mismatch'")] {
        let lab = Lab::new();
        let sweep = |keys: &str| {
            format!(
                "stop = {{ max_evaluations = 3000 }}\n{BOTH}\n[problem]\nfamily = '{family}'\n{keys}"
            )
        };
        lab.run(&format!("instances = 3\n{}", sweep(keys)), "out").exits(0);
        let runs = lab.runs("out");
        let row = &lab.outcomes("out")[5];
        let trace = lab
            .call(&format!(
                "replay out {} --format json --instance one.json",
                runs.layout.run_id(RunIndex { cell: 1, instance: 2 })
            ))
            .exits(0)
            .json();
        let trace = trace.as_array().unwrap();
        assert_eq!(
            trace.len() as u64,
            1 + row[Count::StepsModelBased] + row[Count::StepsModelFree]
        );

        lab.run(&sweep(&format!("{keys}\nfile = 'one.json'")), "again").exits(0);
        assert_eq!(lab.outcomes("again")[1].counts, row.counts);
        // The folder has its own copy of the file.
        std::fs::remove_file(lab.path("one.json")).unwrap();
        lab.call(&format!(
            "replay again {}",
            lab.runs("again").layout.run_id(RunIndex { cell: 0, instance: 0 })
        ))
        .exits(0);
        lab.call("replay out nonsense").exits(2).says("run_id");
    }
}

#[test]
#[cfg(unix)]
fn export_keeps_existing_files_and_writes_through_links() {
    let lab = Lab::new();
    lab.run(&quadratics(1, ""), "out").exits(0);
    lab.write("mine.csv", "mine");
    lab.call("export out --format csv --out mine.csv").exits(2).says("--overwrite");
    assert_eq!(lab.read("mine.csv"), "mine");
    std::os::unix::fs::symlink("mine.csv", lab.path("link.csv")).unwrap();
    lab.call("export out --format csv --out link.csv --overwrite").exits(0);
    assert!(lab.read("mine.csv").starts_with("run_id,"));
}

#[test]
fn stored_traces_are_bounded_and_keep_both_ends() {
    let plan = plan(&quadratics(1, "dimension = 30\nl_r = 0.01\n[stop]\nrelative = true"));
    let trace = |limit| {
        plan.instance(0, &plan.draw(0, 0)).solve(&plan.run(0, Some(limit)), None).trace.unwrap()
    };
    let full = trace(usize::MAX);
    let bounded = trace(512);
    assert!(full.len() > 2000 && (256..=512).contains(&bounded.len()));
    assert!(bounded.iter().all(|point| point.error == full[point.step as usize].error));
    assert_eq!((bounded[0].step, bounded[bounded.len() - 1].step), (0, full.len() as u64 - 1));

    let lab = Lab::new();
    lab.run(&quadratics(10, ""), "out").exits(0);
    assert!(!lab.path("out/traces.parquet").exists());
    lab.run(&format!("traces = 2\n{}", quadratics(10, "")), "out")
        .exits(0)
        .says("4 runs to compute");
    assert!(lab.path("out/traces.parquet").exists());
}

#[test]
fn overwriting_leaves_nothing_of_the_old_results_and_all_of_the_users_files() {
    let lab = Lab::new();
    lab.run(&format!("problem = {{ family = 'quadratic' }}\n{ALL_METHODS}"), "out").exits(0);
    lab.call("report out").exits(0);
    lab.call("export out --format ioh --out ioh").exits(0);
    let mine = ["out/figures/mine.svg", "ioh/3-lbfgs/notes.txt"];
    mine.iter().for_each(|file| lab.write(file, "mine"));

    lab.run(&quadratics(2, "l_r = 0.5"), "out --overwrite").exits(0);
    lab.call("export out --format ioh --out ioh --overwrite").exits(0);
    let count = |folder: &str| std::fs::read_dir(lab.path(folder)).unwrap().count();
    assert_eq!(["out/figures", "ioh/3-lbfgs", "ioh"].map(count), [1, 1, 3]);
    assert!(
        !lab.path("out/report.html").exists() && mine.iter().all(|file| lab.read(file) == "mine")
    );
}
