//! Tables as columns of typed fields, whether they go to Parquet, CSV or JSON.

use crate::columns::{COUNT_COLUMNS, Later, MEASURE_COLUMNS, Measure, RunColumn, free_name};
use crate::layout::KeepX;
use crate::layout::Layout;
use crate::layout::RunIndex;
use crate::layout::TuningIndex;
use crate::meter::outcome::Outcome;
use crate::meter::trace::TracePoint;
use crate::settings::{Kind, Value};
use std::borrow::Cow;
use std::ops::Range;

type Getter<'a, T> = Box<dyn Fn(usize) -> T + Sync + 'a>;

/// The field of each row.
pub enum Fields<'a> {
    Integer(Getter<'a, Option<i64>>),
    /// NaN is null.
    Float(Getter<'a, f64>),
    Text(Getter<'a, Option<Cow<'a, str>>>),
    Flag(Getter<'a, Option<bool>>),
    List(Getter<'a, &'a [u64]>),
    Point(Getter<'a, Option<&'a [f64]>>),
}

pub struct Table<'a> {
    pub rows: usize,
    pub columns: Vec<(String, Fields<'a>)>,
    /// The columns that are known to have one field in all rows.
    pub constants: Vec<usize>,
}

impl<'a> Table<'a> {
    pub fn new(rows: usize) -> Self {
        Self { rows, columns: Vec::new(), constants: Vec::new() }
    }

    pub fn push(&mut self, name: impl AsRef<str>, fields: Fields<'a>) {
        let is_taken = |name: &str| self.columns.iter().any(|(taken, _)| taken == name);
        self.columns.push((free_name(name.as_ref(), is_taken), fields));
    }

    pub fn integer(&mut self, name: impl AsRef<str>, field: impl Fn(usize) -> u64 + Sync + 'a) {
        self.push(name, Fields::Integer(Box::new(move |row| Some(field(row) as i64))));
    }

    pub fn float(&mut self, name: impl AsRef<str>, field: impl Fn(usize) -> f64 + Sync + 'a) {
        self.push(name, Fields::Float(Box::new(field)));
    }

    pub fn text(
        &mut self,
        name: impl AsRef<str>,
        field: impl Fn(usize) -> Option<Cow<'a, str>> + Sync + 'a,
    ) {
        self.push(name, Fields::Text(Box::new(field)));
    }

    /// A column for each key. Each row takes its `value`s from one of the `groups`. Where a word
    /// stands in for a number, the word goes to a column of its own, and the number is `resolved(row)`.
    pub fn axes(
        &mut self,
        layout: &'a Layout,
        groups: Range<usize>,
        group_of: impl Fn(usize) -> usize + Copy + Sync + 'a,
        value: impl Fn(usize, &str) -> Option<&'a Value>,
        resolved: impl Fn(usize) -> f64 + Copy + Sync + 'a,
    ) {
        let first = groups.start;
        for column in &layout.columns {
            let values: Vec<Option<&Value>> =
                groups.clone().map(|group| value(group, &column.name)).collect();
            // Most keys apply to no cell, or are the same in all.
            let is_constant = values.iter().all(|value| *value == values[0]);
            let has_stand_in = column.takes_words
                && values.iter().flatten().any(|value| value.as_text().is_some());
            let before = self.columns.len();
            let place = move |row| if is_constant { 0 } else { group_of(row) - first };
            let words: Vec<Option<&str>> =
                values.iter().map(|value| value.and_then(Value::as_text)).collect();
            let word = move |row| words[place(row)].map(Cow::from);
            match column.kind {
                Kind::Count => {
                    let count = move |row| Some(values[place(row)]?.as_number()? as i64);
                    self.push(&column.name, Fields::Integer(Box::new(count)));
                }
                Kind::Number => {
                    self.float(&column.name, move |row| {
                        values[place(row)].map_or(f64::NAN, |value| {
                            value.as_number().unwrap_or_else(|| resolved(row))
                        })
                    });
                    if column.takes_words {
                        self.text(format!("{}_choice", column.name), word);
                    }
                }
                Kind::Flag => {
                    let flag = move |row| values[place(row)]?.as_flag();
                    self.push(&column.name, Fields::Flag(Box::new(flag)));
                }
                Kind::Text | Kind::Matrix => self.text(&column.name, word),
            }
            if is_constant && !has_stand_in {
                self.constants.extend(before..self.columns.len());
            }
        }
    }

    /// Some rows of `runs.parquet`, each with its run.
    pub fn of_runs(layout: &'a Layout, rows: &'a [(RunIndex, Outcome)]) -> Self {
        let mut table = Self::of_runs_in_version_1(layout, rows);
        table.text(Later::Reference, |row| rows[row].1.reference().map(Cow::from));
        table.float(Later::ErrorAtBudget, |row| rows[row].1.error_at_budget);
        let is_settled = |row: usize| rows[row].1.is_reference_settled;
        table.push(Later::ReferenceSettled, Fields::Flag(Box::new(is_settled)));
        let value_calls = |row: usize| Some(rows[row].1.model_value_calls? as i64);
        table.push(Later::ModelValueCalls, Fields::Integer(Box::new(value_calls)));
        let final_x =
            |row: usize| rows[row].1.final_x.as_deref().filter(|_| layout.keep_x != KeepX::Never);
        table.push(Later::FinalX, Fields::Point(Box::new(final_x)));
        if layout.keep_x == KeepX::Never {
            table.constants.push(table.columns.len() - 1);
        }
        let mut rare_flag = |name: Later, flag: fn(&Outcome) -> bool| {
            table.push(name, Fields::Flag(Box::new(move |row| Some(flag(&rows[row].1)))));
            if !rows.iter().any(|(_, row)| flag(row)) {
                table.constants.push(table.columns.len() - 1);
            }
        };
        rare_flag(Later::Provisional, |row| row.is_provisional);
        rare_flag(Later::ReferenceLowered, |row| row.is_reference_lowered);
        table.push(Later::UsedModel, Fields::Flag(Box::new(|row| rows[row].1.used_model)));
        table
    }

    pub(super) fn of_runs_in_version_1(
        layout: &'a Layout,
        rows: &'a [(RunIndex, Outcome)],
    ) -> Self {
        let outcome = move |row: usize| &rows[row].1;
        let mut table = Self::new(rows.len());
        table.text(RunColumn::RunId, move |row| Some(layout.run_id(rows[row].0).into()));
        table.integer(RunColumn::Instance, move |row| layout.instance_index(rows[row].0) as u64);
        // Rows are in the order of their cells, and each cell has a group for each repeat.
        let repeats = layout.tuning_repeats;
        let cells = rows
            .first()
            .zip(rows.last())
            .map_or(0..0, |(first, last)| first.0.cell..last.0.cell + 1);
        table.axes(
            layout,
            cells.start * repeats..cells.end * repeats,
            move |row| rows[row].0.cell * repeats + layout.tuning_of(rows[row].0).repeat,
            |group, key| {
                let tuning = TuningIndex { cell: group / repeats, repeat: group % repeats };
                layout.value_in(layout.chosen(tuning), key)
            },
            move |row| outcome(row)[Measure::EstimatedLr],
        );
        table.text(RunColumn::Status, move |row| Some(outcome(row).status.name().into()));
        for (index, name) in COUNT_COLUMNS.into_iter().enumerate() {
            table.integer(name, move |row| outcome(row).counts[index]);
        }
        for (index, name) in MEASURE_COLUMNS.into_iter().enumerate() {
            table.float(name, move |row| outcome(row).measures[index]);
        }
        table.push(RunColumn::Decades, Fields::List(Box::new(move |row| &outcome(row).decades)));
        table.text(RunColumn::Message, move |row| outcome(row).message.as_deref().map(Cow::from));

        table
    }

    /// The rows of `choices.parquet`: one for each of these tunings, which must be finished.
    pub fn of_choices(layout: &'a Layout, tunings: &'a [TuningIndex]) -> Self {
        let choice = move |row: usize| &layout.choices[&tunings[row]];
        let mut table = Self::new(tunings.len());
        let value = |row: usize, key: &str| layout.value_in(&choice(row).cell, key);
        table.axes(layout, 0..tunings.len(), |row| row, value, |_| f64::NAN);
        table.integer(Later::Repeat, move |row| tunings[row].repeat as u64);
        table.text(Later::TunedKeys, move |row| {
            Some(layout.cells[tunings[row].cell].tuning.as_ref()?.keys.join(", ").into())
        });
        table.float(Later::Score, move |row| choice(row).score.unwrap_or(f64::INFINITY));
        table.integer(Later::TuningRuns, move |row| choice(row).runs as u64);
        table.integer(Later::Candidates, move |row| choice(row).candidates as u64);
        table.text(Later::Settings, move |row| {
            Some(serde_json::json!(layout.solver_settings(&choice(row).cell)).to_string().into())
        });
        table
    }

    /// The rows of `traces.parquet`: each point with its run.
    pub fn of_traces(layout: &'a Layout, points: &'a [(RunIndex, &'a TracePoint)]) -> Self {
        let mut table = Self::new(points.len());
        table.text(RunColumn::RunId, |row| Some(layout.run_id(points[row].0).into()));
        table.integer("step", |row| points[row].1.step);
        table.integer("evaluations", |row| points[row].1.evaluations);
        table.text("regime", |row| Some(points[row].1.regime_name().into()));
        table.float("error", |row| points[row].1.error);
        table.float("cost", |row| points[row].1.cost);
        table
    }
}
