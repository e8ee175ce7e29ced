//! Performance profiles (Dolan and Moré, 2002) and data profiles (Moré and Wild, 2009).

use crate::settings::Settings;
use crate::sweep::runs::Runs;

/// For one solver, a value for each instance, ascending; infinite where it failed. The profile at
/// x is the share of the values that are at most x.
pub struct Profiles {
    /// Evaluations over those of the best solver compared.
    pub performance: Vec<f64>,
    /// Evaluations over dimension + 1.
    pub data: Vec<f64>,
}

/// Over every instance of every problem cell that all of `solvers` have been run on.
pub fn profiles(runs: &Runs, solvers: &[Settings]) -> Vec<Profiles> {
    let layout = &runs.layout;
    let mut profiles: Vec<_> =
        solvers.iter().map(|_| Profiles { performance: Vec::new(), data: Vec::new() }).collect();
    for problem in 0..layout.problems.len() {
        let cell_of = |solver: &Settings| {
            layout.cells_of(problem).find(|&cell| {
                layout.variant(cell) == *solver
                    || (layout.cells[cell].tuning.is_none() && layout.cells[cell].solver == *solver)
            })
        };
        let Some(cells) = solvers.iter().map(cell_of).collect::<Option<Vec<_>>>() else { continue };
        let simplex = layout.problems[problem].settings.number("dimension") + 1.0;
        for instance in 0..layout.instances {
            let work = |&cell: &usize| {
                let run = runs.of_cell(cell)[instance].as_ref()?;
                Some(if run.converged() { run.evaluations() } else { f64::INFINITY })
            };
            let Some(work) = cells.iter().map(work).collect::<Option<Vec<f64>>>() else { continue };
            let least = work.iter().copied().fold(f64::INFINITY, f64::min);
            for (profile, work) in profiles.iter_mut().zip(work) {
                profile.performance.push(if work.is_infinite() {
                    work
                } else {
                    work.max(1.0) / least.max(1.0)
                });
                profile.data.push(work / simplex);
            }
        }
    }
    for profile in &mut profiles {
        profile.performance.sort_by(f64::total_cmp);
        profile.data.sort_by(f64::total_cmp);
    }
    profiles
}

/// The corners of the profile: each distinct finite value, with the share at or below it.
pub fn steps(values: &[f64]) -> Vec<(f64, f64)> {
    let is_corner =
        |&(i, value): &(usize, &f64)| value.is_finite() && values.get(i + 1) != Some(value);
    values
        .iter()
        .enumerate()
        .filter(is_corner)
        .map(|(i, &value)| (value, (i + 1) as f64 / values.len() as f64))
        .collect()
}
