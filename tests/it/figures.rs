//! Which figures a report has, their numbers and their styles.

use crate::support::*;
use std::collections::{BTreeMap, BTreeSet};

const QUICKSTART: &str = include_str!("../../sweeps/quickstart.toml");

type Numbers = Vec<BTreeMap<String, String>>;

fn numbers(lab: &Lab, figure: &str) -> Numbers {
    let mut reader =
        csv::Reader::from_path(lab.path(&format!("out/figures/{figure}.csv"))).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

fn distinct(rows: &Numbers, column: &str) -> usize {
    rows.iter().map(|row| &row[column]).collect::<BTreeSet<_>>().len()
}

fn figures(lab: &Lab) -> Vec<String> {
    lab.call("report out").exits(0);
    let names = std::fs::read_dir(lab.path("out/figures"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut names: Vec<String> =
        names.filter_map(|name| Some(name.strip_suffix(".svg")?.into())).collect();
    names.sort();
    assert!(!lab.read("out/report.html").contains("NaN"));
    names
}

#[test]
fn figures_follow_the_axes_that_the_sweep_varies() {
    let lab = Lab::new();
    let summary = lab.run(QUICKSTART, "out").exits(0).stdout;
    let ending: Vec<&str> = summary.lines().rev().take(4).collect();
    assert!(
        ending[1].starts_with("supported: At gamma 0.6") && ending[3].starts_with("supported: "),
        "{summary}"
    );
    let always = [
        "convergence",
        "evaluations-breakdown",
        "profile-data",
        "profile-performance",
        "regime-exits",
        "run-lengths",
        "speedup",
        "traces",
    ];
    let mut expected = [
        &always[..],
        &[
            "claim-1",
            "claim-2",
            "evaluations-breakdown-part-2",
            "evaluations-dimension",
            "heatmap-gamma-eta_min",
            "heatmap-l_r-dimension",
            "speedup-dimension",
            "speedup-l_r",
        ],
    ]
    .concat();
    expected.sort_unstable();
    assert_eq!(figures(&lab), expected);
    let page = lab.read("out/report.html");
    let places =
        ["Verdicts", "figure-claim-1", "figure-claim-2", "<nav>", "id=\"figure-speedup-dimension"]
            .map(|part| page.find(part).unwrap());
    assert!(places.is_sorted() && !page.contains("are shown, evenly"));
    for (name, end) in expected.iter().flat_map(|name| ["pdf", "csv", "tex"].map(|end| (name, end)))
    {
        assert!(lab.path(&format!("out/figures/{name}.{end}")).exists());
    }
    assert_eq!(distinct(&numbers(&lab, "heatmap-gamma-eta_min"), "panel"), 9);

    lab.run(&quadratics(3, ""), "out --overwrite").exits(0);
    assert_eq!(figures(&lab), always);
    lab.run(&quadratics(3, "dimension = [2, 4]\n[stop]\nmax_evaluations = 1"), "out --overwrite")
        .exits(0);
    assert!(
        figures(&lab).contains(&"outcomes".into())
            && lab.read("out/report.html").contains("no run converged")
    );
}

#[test]
fn the_report_shows_gc_losing_and_winning_on_the_authors_instance() {
    let lab = Lab::new();
    lab.call("init paper-lqr-instance").exits(0);
    lab.call("run paper-lqr-instance.toml --out out").exits(0);
    lab.call("report out").exits(0);
    let figure = lab.read("out/figures/speedup.svg");
    let rows = numbers(&lab, "speedup");
    for (solver, remark, ratio) in
        [("0.05", "0.85 loses", 20418.0 / 23916.0), ("5×10⁻⁴", "3.84 wins", 20418.0 / 5321.0)]
    {
        let name = format!("GC, γ = 0.6, ηₘᵢₙ = {solver}");
        let row = figure.split_once(&format!("data-series=\"{name}\"")).unwrap().1;
        assert!(row.lines().find(|line| line.starts_with("<text")).unwrap().contains(remark));
        let drawn: f64 =
            rows.iter().find(|row| row["series"] == name).unwrap()["value"].parse().unwrap();
        assert!((drawn / ratio - 1.0).abs() < 1e-12);
    }
}

/// The colours, the dashes of the main lines and the outlines of the markers under each name.
fn styles(svg: &str) -> Vec<(String, [BTreeSet<String>; 3])> {
    let attribute = |element: &str, name: &str| {
        Some(element.split_once(&format!(" {name}=\""))?.1.split('"').next()?.to_owned())
    };
    let outline = |element: &str| {
        let numbers: Vec<f64> = attribute(element, "points")
            .unwrap()
            .split([' ', ','])
            .map(|at| at.parse().unwrap())
            .collect();
        let middle = 2.0 * numbers.iter().skip(1).step_by(2).sum::<f64>() / numbers.len() as f64;
        format!("{} {}", numbers.len(), (3.0 * (middle - numbers[1])).round())
    };
    let style = |group: &str| {
        let elements = || group.split("</g>").next().unwrap().lines();
        let lines = elements().filter(|element| element.contains("stroke-width=\"1\""));
        let markers = elements()
            .filter(|element| element.starts_with("<polygon") && element.contains("stroke="));
        let dashes = lines.map(|line| attribute(line, "stroke-dasharray").unwrap_or_default());
        let colours = elements().filter_map(|element| attribute(element, "stroke"));
        (
            group.split('"').next().unwrap().into(),
            [colours.collect(), dashes.collect(), markers.map(outline).collect()],
        )
    };
    svg.split("<g data-series=\"").skip(1).map(style).collect()
}

#[test]
fn a_solver_has_one_style_in_every_figure_and_shares_it_with_no_other() {
    let lab = Lab::new();
    let mut seen = BTreeMap::<String, (usize, [BTreeSet<String>; 3])>::new();
    let tuned = "[[solver]]\nmethod = 'lbfgs'\nlabel = 'ours'\ntune = ['memory']\nmemory = [2, 9]";
    lab.run(&format!("{}\n{tuned}", QUICKSTART.replace("instances = 250", "instances = 9")), "out")
        .exits(0);
    for conditions in ["", "--where gamma=0.9"] {
        lab.call(&format!("report out {conditions}")).exits(0);
        for svg in lab.read("out/report.html").split("<svg").skip(1) {
            let mut counted = BTreeSet::new();
            for (name, style) in styles(svg) {
                let (figures, known) = seen.entry(name.clone()).or_default();
                *figures += usize::from(counted.insert(name));
                known.iter_mut().zip(style).for_each(|(known, more)| known.extend(more));
            }
        }
    }
    seen.remove("model-based steps");
    assert_eq!(seen.len(), 6, "{:?}", seen.keys());
    assert!(
        seen.contains_key("ours") && seen.values().all(|(figures, _)| *figures >= 8),
        "{seen:?}"
    );
    for aspect in 0..3 {
        assert!(seen.values().all(|(_, style)| style[aspect].len() == 1), "{seen:?}");
        // Dashes and markers alone tell them apart, as they must in grey.
        assert_eq!(
            seen.values().map(|(_, style)| &style[aspect]).collect::<BTreeSet<_>>().len(),
            6,
            "{seen:?}"
        );
    }
}

#[test]
fn a_label_names_a_solver_and_changes_no_run() {
    let lab = Lab::new();
    lab.run(&quadratics(4, ""), "plain").exits(0);
    lab.run(&quadratics(4, ""), "out").exits(0);
    let labelled = quadratics(4, "").replace("'gc'", "'gc', label = 'Li & Han'");
    lab.run(&labelled, "out").exits(0).says("0 runs to compute").says("Li & Han");
    lab.assert_same_tables("plain", "out");
    lab.call("report out").exits(0);
    assert!(lab.read("out/figures/convergence.svg").contains(">Li &amp; Han<"));
}

#[test]
fn past_sixteen_panels_the_page_says_what_it_omits_and_where_picks_cells() {
    let lab = Lab::new();
    let sweep = |dimensions: &str| {
        quadratics(2, &format!("dimension = {dimensions}\nl_r = [0.1, 0.2, 0.4, 0.8]"))
    };
    let panels = |conditions: &str| {
        lab.call(&format!("report out {conditions}")).exits(0);
        (distinct(&numbers(&lab, "convergence"), "panel"), lab.read("out/report.html"))
    };
    lab.run(&sweep("[1, 2, 3, 4]"), "out").exits(0);
    let (count, page) = panels("");
    assert!(count == 16 && !page.contains("--where"));
    lab.run(&sweep("[1, 2, 3, 4, 5]"), "out").exits(0);
    let (count, page) = panels("");
    assert!(count == 16 && page.contains("16 of 20 panels are shown") && page.contains("--where"));
    for conditions in [
        "--where dimension=2,5 --where l_r=.1",
        "--where 'dimension = [2, 5], l_r = 0.1'",
        "--where '{ dimension = [2, 5], l_r = 1e-1 }' --where gamma=0.6",
        "--where dimension=2,5,l_r=0.1,spectrum=wishart",
    ] {
        let (count, page) = panels(conditions);
        assert!(count == 2 && page.contains("4 of 40 cells"), "{conditions}");
    }
    for (conditions, text) in [
        ("l_r=3", "0.1, 0.2, 0.4, 0.8"),
        ("gama=0.1", "did you mean `gamma`"),
        ("0.1", "write it as in"),
    ] {
        lab.call(&format!("report out --where {conditions}")).exits(2).says(text);
    }
}

#[test]
fn convergence_and_run_lengths_are_those_of_the_rows() {
    let lab = Lab::new();
    let stop = "[stop]\nrelative = true\ntolerance = 3e-3\nmax_evaluations = 150";
    lab.run(&quadratics(41, &format!("l_r = 0.3\n{stop}")), "out").exits(0);
    lab.call("report out").exits(0);
    let runs = &lab.outcomes("out")[41..];
    assert!(runs.iter().any(|run| !run.converged()));
    let times = |target: usize| {
        let time = |run: &gcsweep::internals::Outcome| match target {
            2 => run.converged().then(|| run.evaluations()),
            _ => run.decades.get(target).map(|&at| at as f64),
        };
        let mut times: Vec<f64> =
            runs.iter().map(|run| time(run).unwrap_or(f64::INFINITY)).collect();
        times.sort_by(f64::total_cmp);
        times
    };
    let of_gc = |figure: &str, columns: &[&str]| -> Vec<Vec<f64>> {
        let rows = numbers(&lab, figure).into_iter().filter(|row| row["series"] == "GC");
        rows.map(|row| columns.iter().map(|&column| row[column].parse().unwrap()).collect())
            .collect()
    };
    let expected = [0.1, 0.01, 3e-3].into_iter().enumerate().map(|(target, error)| {
        vec![error, times(target)[10], times(target)[20], times(target)[30]]
    });
    assert_eq!(
        of_gc("convergence", &["y", "low", "value", "high"])[1..],
        expected.collect::<Vec<_>>()
    );
    let all = [0, 1, 2].map(times).concat();
    let corners = of_gc("run-lengths", &["x", "value"]);
    for corner in &corners {
        assert_eq!(
            all.iter().filter(|&&at| at <= 4.0 * corner[0]).count() as f64 / 123.0,
            corner[1]
        );
    }
    assert!(corners.len() > 20);
}

#[test]
fn no_band_or_line_of_convergence_goes_past_the_budget() {
    let lab = Lab::new();
    let problem = "dimension = [4, 10]\nspectrum = 'geometric'\ncondition = 10\nstart_spread = 3\nscale_spread = 10";
    let stop = "[stop]\nrelative = true\nmax_evaluations = 200";
    lab.run(&(quadratics(16, problem) + stop), "out").exits(0);
    lab.call("report out").exits(0);
    for (figure, budget) in [("convergence", "200"), ("run-lengths", "20")] {
        // The panel on the right is that of ten unknowns.
        let svg = lab.read(&format!("out/figures/{figure}.svg"));
        let field = |line: &str, name: &str| -> String {
            line.split_once(&format!(" {name}=\"")).unwrap().1.split('"').next().unwrap().into()
        };
        let label = svg.lines().rfind(|line| line.ends_with(&format!(">{budget}</text>"))).unwrap();
        let series = svg.split("<g data-series").skip(1).map(|it| it.split("</g>").next().unwrap());
        let is_band_or_line = |line: &&str| line.contains("<polyline") || line.contains("opacity");
        let shapes = series.flat_map(str::lines).filter(is_band_or_line);
        let points = shapes.map(|shape| field(shape, "points")).collect::<Vec<_>>().join(" ");
        let xs = points.split([' ', ',']).step_by(2).map(|x| x.parse::<f64>().unwrap());
        assert_eq!(xs.fold(0.0, f64::max), field(label, "x").parse::<f64>().unwrap(), "{figure}");
    }
}
