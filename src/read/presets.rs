//! The shipped sweeps, carried in the binary for `gcsweep init`.

pub struct Preset {
    pub name: &'static str,
    pub text: &'static str,
}

macro_rules! presets {
    ($($name:literal),*) => {
        &[$(Preset { name: $name, text: include_str!(concat!("../../sweeps/", $name, ".toml")) }),*]
    };
}

pub const PRESETS: &[Preset] = presets![
    "quickstart",
    "paper-quadratic",
    "paper-lqr",
    "paper-lqr-radius",
    "paper-lqr-instance",
    "dimension",
    "dimension-wishart",
    "lqr-dimension",
    "gamma-eta",
    "theory",
    "tuned-dimension",
    "tuned-dimension-large",
    "tuned-dimension-cost",
    "tuned-wishart",
    "tuned-lqr-dimension",
    "lists",
    "units",
    "methods-quadratic",
    "methods-lqr",
    "methods-lqr-cost",
    "noise-dimension",
    "noise-lqr",
    "noise-budget",
    "random-directions",
    "relatives-quadratic",
    "relatives-lqr",
    "residuals-lqr",
    "nonlinearities",
    "plants",
    "two-fidelity",
    "rosenbrock-dimension"
];

macro_rules! instance_files {
    ($($path:literal),*) => { &[$(($path, include_str!(concat!("../../sweeps/", $path)))),*] };
}

const INSTANCE_FILES: &[(&str, &str)] = instance_files![
    "instances/li-han-lqr.json",
    "instances/cart-pole.json",
    "instances/dc-motor.json",
    "instances/two-masses.json"
];

impl Preset {
    /// The question that it answers: its first line.
    pub fn question(&self) -> &'static str {
        self.text.lines().next().unwrap_or("").trim_start_matches(['#', ' '])
    }

    /// The files that it refers to, with their relative paths.
    pub fn files(&self) -> impl Iterator<Item = &'static (&'static str, &'static str)> {
        INSTANCE_FILES.iter().filter(|(path, _)| self.text.contains(path))
    }
}
