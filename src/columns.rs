//! The names of results in tables and in JSON: their one definition.

/// An enum of columns, and their names in its order.
macro_rules! columns {
    ($(#[$doc:meta])* $kind:ident, $names:ident { $($variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $kind { $($variant,)* }

        pub const $names: [&str; [$($name),*].len()] = [$($name),*];

        impl AsRef<str> for $kind {
            fn as_ref(&self) -> &str {
                $names[*self as usize]
            }
        }
    };
}

columns! {
    /// The whole-number columns of a run. Stored rows hold them by position: add only at the end.
    Count, COUNT_COLUMNS {
        Evaluations = "evaluations",
        EvaluationsGradient = "evaluations_gradient",
        SearchModelBased = "evaluations_search_model_based",
        SearchModelFree = "evaluations_search_model_free",
        ModelGradientCalls = "model_gradient_calls",
        StepsModelBased = "steps_model_based",
        StepsModelFree = "steps_model_free",
        ExitsLineSearch = "exits_line_search",
        ExitsErrorBound = "exits_error_bound",
        ExitsModelUndefined = "exits_model_undefined",
    }
}

columns! {
    /// The real-valued columns of a run. Stored rows hold them by position: add only at the end.
    Measure, MEASURE_COLUMNS {
        InitialError = "initial_error",
        FinalError = "final_error",
        InitialCost = "initial_cost",
        FinalCost = "final_cost",
        OptimalCost = "optimal_cost",
        ProgressModelBased = "progress_model_based",
        ProgressModelFree = "progress_model_free",
        EstimatedLr = "estimated_l_r",
    }
}

columns! {
    /// The other columns of a run.
    RunColumn, RUN_COLUMNS {
        RunId = "run_id",
        Instance = "instance",
        Status = "status",
        Decades = "evaluations_to_decade",
        Message = "message",
    }
}

columns! {
    /// Results that the first release lacks, in any table or in JSON. See [`free_name`].
    Later, _LATER {
        Reference = "reference",
        ErrorAtBudget = "error_at_budget",
        ErrorAtBudgetLow = "error_at_budget_low",
        ErrorAtBudgetHigh = "error_at_budget_high",
        Dropped = "dropped",
        CommonestCause = "commonest_cause",
        BelowReference = "below_reference",
        BelowReferenceBy = "below_reference_by",
        Tuned = "tuned",
        TunedKeys = "tuned_keys",
        TunedOnEdge = "tuned_on_edge",
        ReferenceSettled = "reference_settled",
        Doubts = "doubts",
        TuningRuns = "tuning_runs",
        TuningRepeats = "tuning_repeats",
        BreakEvenPrice = "break_even_price",
        FinalX = "final_x",
        Repeat = "repeat",
        Score = "score",
        Candidates = "candidates",
        ModelValueCalls = "model_value_calls",
        Settings = "settings",
        Provisional = "provisional",
        UsedModel = "used_model",
        ModelUnused = "model_unused",
        ReferenceLowered = "reference_lowered",
    }
}

columns! {
    SummaryColumn, SUMMARY_COLUMNS {
        Runs = "runs",
        Converged = "converged",
        Budget = "budget",
        Stalled = "stalled",
        NonFinite = "non_finite",
        NoReference = "no_reference",
        Error = "error",
        Missing = "missing",
        MedianEvaluations = "median_evaluations",
        Ert = "ert",
        ErtLow = "ert_low",
        ErtHigh = "ert_high",
        Pairs = "pairs",
        Speedup = "speedup",
        SpeedupLow = "speedup_low",
        SpeedupHigh = "speedup_high",
        WinRate = "win_rate",
    }
}

columns! {
    /// What stands beside a cell's keys in the JSON of a verdict.
    VerdictField, VERDICT_FIELDS {
        Estimate = "estimate",
        Low = "low",
        High = "high",
        Verdict = "verdict",
        Reason = "reason",
        Instances = "instances",
    }
}

/// Whether a key of this name would clash with a result.
pub fn is_reserved(name: &str) -> bool {
    [&COUNT_COLUMNS[..], &MEASURE_COLUMNS, &RUN_COLUMNS, &SUMMARY_COLUMNS, &VERDICT_FIELDS]
        .iter()
        .any(|names| names.contains(&name))
}

/// Results added after the first release cannot reserve their names, which users' keys may have
/// already. The key keeps the name, and the result gains an underscore.
pub fn free_name(name: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let mut name = name.to_owned();
    while is_taken(&name) {
        name.push('_');
    }
    name
}
