//! `check`: a few calls that tell an author what is wrong before a night is spent on it.

pub use super::specimen::Grade;

use super::inspect_problem;
use super::solvers::{Tryout, try_solvers};
use super::specimen::{Remark, Specimen, fails, holds};
use crate::layout::Layout;
use crate::plan::Plan;
use crate::problem::precision::Precision;
use crate::problem::times::CallTimes;
use crate::rows::findings::{Doubt, Findings, ProblemFindings};
use crate::run::Instance;
use rayon::ThreadPool;

/// Of a sweep with more problem cells, this many are tried, evenly spaced.
const MOST_PROBLEMS: usize = 4;

pub struct Finding {
    pub subject: String,
    pub grade: Grade,
    /// What holds, or what is wrong and its mend.
    pub text: String,
}

#[derive(Default)]
pub struct Checkup {
    pub findings: Vec<Finding>,
    /// What a sweep's own checks would have found of the cells tried.
    pub found: Findings,
    /// For each cell tried in which a call worked.
    pub seconds_per_call: Vec<f64>,
    /// Over all the cells tried.
    pub times: CallTimes,
    /// Whether any cell tried gives neither an optimum nor its cost.
    pub needs_references: bool,
}

impl Checkup {
    pub fn passes(&self) -> bool {
        self.findings.iter().all(|finding| finding.grade != Grade::Fails)
    }

    fn note(&mut self, subject: &str, remark: Remark) {
        let said = remark.unwrap_or_else(|failure| Some((Grade::Fails, failure.to_string())));
        let finding = |(grade, text)| Finding { subject: subject.into(), grade, text };
        self.findings.extend(said.map(finding));
    }
}

/// The problem cells that stand for all.
pub fn picks(layout: &Layout) -> Vec<usize> {
    let last = layout.problems.len() - 1;
    let mut picks: Vec<usize> =
        (0..MOST_PROBLEMS).map(|pick| pick * last / (MOST_PROBLEMS - 1)).collect();
    picks.dedup();
    picks
}

pub fn checkup(plan: &Plan, pool: &ThreadPool) -> Checkup {
    let mut checkup = Checkup::default();
    if let Some(failure) = plan.first_failure.as_ref().and_then(|first| first.get()) {
        let family = plan.layout.problems[0].settings.text("family");
        checkup.note(family, fails(format!("the first instance cannot be built: {failure}")));
        return checkup;
    }
    let mut tryouts = Vec::new();
    for problem in picks(&plan.layout) {
        let instance = check_problem(plan, problem, pool, &mut checkup);
        if problem == 0 {
            tryouts = try_solvers(plan, Some(instance), |_| true);
        }
    }
    for (method, tryout) in tryouts {
        let remark = match tryout {
            Tryout::Repeats { evaluations } => {
                holds(format!("runs, and repeats itself, for {evaluations} evaluations"))
            }
            Tryout::Differs(doubt) => fails(doubt.text),
            Tryout::Erred(message) => fails(message),
        };
        checkup.note(method, remark);
    }
    checkup.findings.dedup_by(|a, b| a.grade != Grade::Holds && a.text == b.text);
    plan.take_times().values().for_each(|times| checkup.times.add(times));
    checkup
}

/// Returns the cell's first instance, which need not be built again.
fn check_problem(
    plan: &Plan,
    problem: usize,
    pool: &ThreadPool,
    checkup: &mut Checkup,
) -> Instance {
    let layout = &plan.layout;
    let subject = layout.problem_label(problem);
    let (found, witness) = inspect_problem(plan, problem, pool);
    let mut doubts = found.doubts.clone();
    // The checks below say what fails.
    doubts.retain(|doubt| !doubt.awaits_another_run());
    let is_given = |&cell: &usize| plan.gives_radius(cell);
    let given = layout.cells_of(problem).filter(is_given);
    Doubt::merge(&mut doubts, given.filter_map(|cell| found.doubt_about_radius(layout, cell)));
    for Doubt { text, is_proof, .. } in doubts {
        let grade = if is_proof { Grade::Fails } else { Grade::Doubtful };
        checkup.note(&subject, Ok(Some((grade, text))));
    }
    if found.repeats_exactly() {
        checkup.note(&subject, holds("value is repeatable"));
    }
    for text in roughness(&found) {
        checkup.note(&subject, Ok(Some((Grade::Noted, text))));
    }

    let draw = plan.draw(problem, 0);
    let instance = match witness.filter(|witness| witness.signature.instance == 0) {
        Some(witness) => Instance::new(Ok(Some(witness.problem)), "").seeded(&draw),
        None => plan.instance(problem, &draw),
    };
    if let Some(built) = instance.problem() {
        let ensemble = plan.ensemble(problem);
        let specimen = Specimen::new(built, ensemble.model, &found, draw.normals("check"));
        for remark in specimen.remarks(ensemble.is_noisy, layout.stop.target) {
            checkup.note(&subject, remark);
        }
        checkup.seconds_per_call.extend(specimen.seconds_per_call(ensemble.is_noisy));
        checkup.needs_references |= built.optimum().is_none() && built.optimal_cost().is_none();
    } else {
        let cause = instance.first_row().message.as_deref().unwrap_or_default();
        checkup.note(&subject, fails(format!("instance 0 cannot be built: {cause}")));
    }
    checkup.found.problems.insert(layout.problem_name(problem), found);
    instance
}

/// What the roughness of f and of the model leads to.
fn roughness(found: &ProblemFindings) -> impl Iterator<Item = String> {
    let of_f = found.precision.filter(|precision| precision.is_rough).map(|rough| {
        let Precision { step, forward_radius, central_radius, .. } = rough;
        format!(
            "f is rough, by about {step:.0e}, so the default `radius` is {forward_radius:e} for forward differences and {central_radius:e} for central ones"
        )
    });
    let of_model = found.model_precision.map(|Precision { step, .. }| {
        format!("the model is rough, by about {step:e}, so its differences are widened")
    });
    of_f.into_iter().chain(of_model)
}
