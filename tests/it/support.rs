use gcsweep::Registry;
use gcsweep::internals::{Files, Outcome, Plan, Runs, Source, Stored};
use serde_json::Value;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub const BOTH: &str = "solver = [{ method = 'model-free' }, { method = 'gc' }]";
pub const ALL_METHODS: &str = "solver = [{ method = 'model-free' }, { method = 'gc', eta_min = 5e-4 }, { method = 'lbfgs' }, { method = 'gc-secant' }]";
pub const RELATIVES: &str = "solver = [{ method = 'trust-region' }, { method = 'guided-es' }]";

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A sweep of the paper's quadratics with both methods; `problem` adds keys.
pub fn quadratics(instances: usize, problem: &str) -> String {
    format!("instances = {instances}\n{BOTH}\n[problem]\nfamily = 'quadratic'\n{problem}\n")
}

pub fn try_plan(text: &str, files: Files) -> Result<Plan, gcsweep::Error> {
    let source = Source::new("test", text.into(), files);
    Plan::new(source, &Registry::default())
}

/// With the solvers of `registry`.
pub fn plan_in(registry: &Registry, text: &str) -> Plan {
    let source = Source::new("test", text.into(), Files::default());
    Plan::new(source, registry).unwrap()
}

pub fn plan(text: &str) -> Plan {
    try_plan(text, Files::beside(&in_repository("Cargo.toml"))).unwrap()
}

pub fn solve(plan: &Plan, cell: usize, index: usize) -> Outcome {
    let problem = plan.layout.cells[cell].problem;
    plan.instance(problem, &plan.draw(problem, index)).solve(&plan.run(cell, None), None)
}

/// One for each run of the layout.
pub fn rows_of(runs: &Runs) -> Vec<Option<Outcome>> {
    let of_cell = |cell: usize| {
        let mut cursor = runs.cursor(cell);
        (0..runs.layout.instances).map(move |instance| cursor.at(instance).cloned())
    };
    (0..runs.layout.cells.len()).flat_map(of_cell).collect()
}

#[derive(Debug)]
pub struct Reply {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Reply {
    fn from(output: Output) -> Self {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code(), stdout, stderr }
    }
}

impl Reply {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{self:#?}");
        self
    }

    /// On either stream.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.stdout.contains(text) || self.stderr.contains(text),
            "no {text:?} in {self:#?}"
        );
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

/// A scratch folder in which the binary runs.
pub struct Lab(tempfile::TempDir);

impl Lab {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    /// Arguments are split as a shell would.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_gcsweep"));
        command.current_dir(self.0.path()).args(shlex::split(arguments).unwrap());
        command
    }

    pub fn call(&self, arguments: &str) -> Reply {
        self.command(arguments).output().unwrap().into()
    }

    /// Writes `sweep.toml` and runs it into `out`, which may be followed by flags.
    pub fn run(&self, text: &str, out: &str) -> Reply {
        self.write("sweep.toml", text);
        self.call(&format!("run sweep.toml --out {out}"))
    }

    pub fn runs(&self, folder: &str) -> Runs {
        Stored::open(&self.path(folder)).unwrap().runs
    }

    pub fn outcomes(&self, folder: &str) -> Vec<Outcome> {
        rows_of(&self.runs(folder)).into_iter().map(Option::unwrap).collect()
    }

    pub fn summary(&self, folder: &str) -> Vec<Value> {
        serde_json::from_value(
            self.call(&format!("summary {folder} --format json")).exits(0).json(),
        )
        .unwrap()
    }

    pub fn manifest(&self, folder: &str) -> Value {
        serde_json::from_slice(&self.bytes(&format!("{folder}/manifest.json"))).unwrap()
    }

    /// The exported rows, by `run_id` and then by column.
    pub fn rows(&self, folder: &str) -> BTreeMap<String, BTreeMap<String, String>> {
        self.call(&format!("export {folder} --format csv --out rows.csv --overwrite")).exits(0);
        let mut reader = csv::Reader::from_path(self.path("rows.csv")).unwrap();
        let rows = reader.deserialize::<BTreeMap<String, String>>().map(Result::unwrap);
        rows.map(|row| (row["run_id"].clone(), row)).collect()
    }

    pub fn parts(&self, folder: &str) -> Vec<PathBuf> {
        let entries = std::fs::read_dir(self.path(folder).join("parts")).into_iter().flatten();
        entries
            .map(|entry| entry.unwrap().path())
            .filter(|path| path.extension().is_some_and(|extension| extension == "part"))
            .collect()
    }

    #[track_caller]
    pub fn assert_same_tables(&self, a: &str, b: &str) {
        for table in ["runs.parquet", "summary.parquet"] {
            assert!(
                self.bytes(&format!("{a}/{table}")) == self.bytes(&format!("{b}/{table}")),
                "{table} differs between {a} and {b}"
            );
        }
    }

    pub fn copy_in(&self, from: &Path, to: &str) {
        std::fs::create_dir_all(self.path(to)).unwrap();
        for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
            let target = format!("{to}/{}", entry.file_name().display());
            if entry.path().is_dir() {
                self.copy_in(&entry.path(), &target);
            } else {
                self.write(&target, std::fs::read(entry.path()).unwrap());
            }
        }
    }
}
