"""Code whose numbers cannot be trusted gets a doubt beside its verdict, and sound code none."""

import re

import gcsweep
import pytest
from ordinary import RUN, VALLEY_SPEEDUP, counts_of, read, run, write


def with_value(*lines, before=""):
    """A subclass, `Made`, whose `value` has these lines. `f` is the sound value."""
    body = "".join(f"        {line}\n" for line in ("f = super().value(x)", *lines))
    return f"{before}\nclass Made(Valley):\n    def value(self, x):\n{body}"


def with_member(line, before=""):
    """A subclass, `Made`, whose constructor ends with this line."""
    head = "class Made(Valley):\n    def __init__(self, rng):\n        super().__init__(rng)"
    return f"{before}\n{head}\n        {line}\n"


def test_a_doubt_stands_wherever_its_verdict_does(lab):
    outcome = run(lab, "GlobalNoise", instances=4)
    assert outcome.claim["verdict"] == "inconclusive"
    (doubt,) = [text for text in outcome.claim["doubts"] if "not repeatable" in text]
    assert "`rng`" in doubt and doubt in outcome.warnings

    (lab.folder / "faults.py").unlink()
    assert doubt in lab.call("verify", "out", status=1).stdout
    assert doubt in lab.call("summary", "out").stdout
    results = gcsweep.open(lab.folder / "out")
    assert doubt in results.verdicts.doubts[0]
    assert all(doubt in texts.splitlines() for texts in results.summary.doubts)
    assert "value is not repeatable" in results.report().read_text()


def test_sound_code_has_empty_doubts_in_the_data_frames(lab):
    run(lab, "Valley", instances=4)
    results = gcsweep.open(lab.folder / "out")
    assert list(results.verdicts.doubts) == [[]] and results.summary.doubts.isna().all()


def test_a_doubt_touches_only_its_own_cell(lab):
    code = with_value("return f + self.gust * np.random.normal()") + (
        "    def __init__(self, rng, gust=0.0):\n"
        "        super().__init__(rng)\n"
        "        self.gust = gust\n"
    )
    run(lab, "Made", code, {"gust": [0, 0.01], "reference_evaluations": 500})
    verdicts = gcsweep.open(lab.folder / "out").verdicts
    assert list(verdicts.verdict) == ["supported", "inconclusive"]
    assert [bool(doubts) for doubts in verdicts.doubts] == [False, True]


UNSOUND = {
    "the random module": (
        with_value("return f + random.gauss(0, 0.01)", before="import random"),
        "value is not repeatable",
    ),
    "a kept generator": (
        with_member("self.rng = rng")
        + "    def value(self, x): return super().value(x) + 0.01 * self.rng.normal()",
        "value is not repeatable",
    ),
    "state that is not reset": (
        with_value("self.phase = self.phase + 0.01 * x", "return f"),
        "value is not repeatable",
    ),
    "a model that changes the plant": (
        with_value("return f")
        + "    def model_gradient(self, x):\n        self.c *= 1.01\n        return self.c * x",
        "not repeatable",
    ),
    "global draws in the constructor": (
        with_member("self.phase = np.random.uniform(0, 6, 4)"),
        "the instance is not repeatable",
    ),
    "a default that instances share": (
        with_member("SHARED.append(0.1); self.phase += sum(SHARED)", before="SHARED = []"),
        "the instance is not repeatable",
    ),
    "draws on import": (
        with_member("self.phase += SHIFT", before="SHIFT = np.random.uniform(0, 6, 4)"),
        "while it is imported",
    ),
    "inherited batches": (
        with_value("return 2 * f")
        + "    def values(self, points): return [Valley.value(self, x) for x in points]",
        "`values` disagrees with `value`",
    ),
    "an optimum that is only near": (
        with_member("self.optimum = -0.05 * np.cos(self.phase) / self.c"),
        "`optimum` is not the minimum",
    ),
    "an optimal cost that is too high": (
        with_member("self.optimal_cost = self.value(-0.02 * np.cos(self.phase) / self.c)"),
        "not the least cost",
    ),
}


@pytest.mark.parametrize("fault", UNSOUND)
def test_numbers_that_are_shown_to_be_wrong_leave_no_verdict(lab, fault):
    code, cause = UNSOUND[fault]
    stop = {"target": "cost", "relative": True, "max_evaluations": 200}
    outcome = run(lab, "Made", code, {"reference_evaluations": 200}, instances=8, stop=stop)
    assert cause in outcome.doubts and outcome.claim["verdict"] == "inconclusive"


SOUND = {
    "last bits": with_value("return f * (1 + 2e-16 * np.random.randint(3))"),
    "a sum in any order": with_value(
        "terms = np.concatenate([self.c * x**2 / 2, 0.1 * np.sin(x + self.phase)])",
        "return sum(np.random.permutation(terms))",
    ),
    "a counter": with_value("self.calls = getattr(self, 'calls', 0) + 1", "return f"),
    "a changed argument": with_value("x *= 2", "return f"),
    "an offset": with_value("return 1000 + f"),
    "a wall": with_value("return f if abs(x).max() < 0.5 else np.inf"),
    "a seeded global generator": with_member(
        "np.random.seed(rng.integers(2**32)); self.c = self.c + np.random.rand(4)"
    ),
    "batches": with_value("return f")
    + "    def values(self, X): return X**2 @ self.c / 2 + np.sin(X + self.phase).sum(1) / 10",
}


@pytest.mark.parametrize("habit", SOUND)
def test_sound_code_gets_no_doubt(lab, habit):
    outcome = run(lab, "Made", SOUND[habit])
    assert outcome.is_sound() and "warning" not in outcome.warnings
    assert set(outcome.runs.status) == {"converged"}


def test_a_warm_start_that_moves_values_a_little_leaves_the_verdict_standing(lab):
    lines = ["y = getattr(self, 'y', 0.0)", "while abs(y - f) > 1e-9: y = (y + f) / 2"]
    code = with_value(*lines, "self.y = y", "return y")
    outcome = run(lab, "Made", code, {"reference_evaluations": 300}, instances=8)
    assert outcome.claim["verdict"] == "supported"
    assert "Reset all state" in outcome.doubts and "shared files" not in outcome.doubts


def test_workers_that_share_a_file_get_a_doubt_that_names_it(lab):
    stop = {"target": "cost", "relative": True, "max_evaluations": 200}
    outcome = run(lab, "OneFile", keys={"reference_evaluations": 200}, instances=4, stop=stop)
    assert outcome.claim["verdict"] == "inconclusive"
    assert all(words in outcome.doubts for words in ("not repeatable", "shared files", "SCRATCH"))


def test_each_worker_has_a_scratch_folder_of_its_own_which_is_then_removed(lab, valley):
    code = "import os\nos.chdir(os.environ['GCSWEEP_SCRATCH'])\nprint('in', os.getcwd())"
    outcome = run(lab, "OneFile", code, instances=4)
    assert outcome.counts == counts_of(valley.runs[valley.runs.instance < 4])
    assert not outcome.doubts
    logs = "".join(log.read_text() for log in lab.folder.glob("out/logs/*"))
    folders = re.findall("^in (.*)$", logs, re.MULTILINE)
    assert len(set(folders)) == len(folders) > 1
    assert not any((lab.folder / folder).exists() for folder in folders)


@pytest.mark.parametrize(
    ("family", "code"),
    [
        ("Single", ""),
        ("Made", with_value("return float(f'{10 + f:.8g}')")),
        ("Made", with_value("return round(f, 6)")),
        ("Made", with_value("return float(np.float32(10 + f)) / 3")),
    ],
    ids=["single", "printed", "rounded", "converted"],
)
def test_little_precision_is_noticed_and_runs_converge_or_name_it(lab, family, code):
    stop = {"target": "cost", "relative": True, "max_evaluations": 1000}
    outcome = run(lab, family, code, instances=6, stop=stop)
    assert "little precision" in outcome.doubts and "rugged" not in outcome.warnings
    failed = outcome.runs[outcome.runs.status != "converged"]
    assert len(failed) < 12 and all("precision" in message for message in failed.message)


def test_an_optimum_that_costs_more_than_the_start_is_no_reference(lab):
    write(lab, "WrongOptimum")
    lab.call(*RUN)
    outcome = read(lab)
    assert list(outcome.runs.status) == ["no-reference"] * 40
    assert all("costs more than its `start`" in message for message in outcome.runs.message)
    assert outcome.claim["verdict"] == "inconclusive" and "`optimum`" in outcome.doubts


@pytest.mark.parametrize("family", ["SomeFail", "made"])
def test_an_instance_that_cannot_be_built_is_dropped_for_all_solvers(lab, family):
    outcome = run(lab, family, "def made(rng): return SomeFail(rng)")
    dropped = outcome.runs[outcome.runs.status != "converged"]
    assert set(dropped.groupby("instance").size()) == {2}
    assert all("this plant cannot be stabilised" in message for message in dropped.message)
    assert outcome.is_sound() and f"{20 - len(dropped) // 2} of 20" in outcome.claim["scope"]
    assert outcome.estimate == pytest.approx(VALLEY_SPEEDUP, rel=0.2)


def test_a_badly_scaled_fit_gets_its_reference_and_a_search_cut_short_gets_a_doubt(lab):
    stop = {"target": "cost", "relative": True, "max_evaluations": 200}
    found = run(lab, "Decay", stop=stop)
    assert found.runs.optimal_cost.max() < 1e-9 and not found.doubts
    cut_short = run(lab, "Decay", keys={"reference_evaluations": 40}, stop=stop)
    assert "has not settled" in cut_short.doubts


@pytest.mark.parametrize(("solver", "is_random"), [("coin", True), ("plain", False)])
def test_runs_on_one_fixed_instance_count_only_if_their_solver_draws(lab, solver, is_random):
    code = with_member("self.phase = np.arange(4.0)") + (
        "def plain(meter, rng):\n"
        "    x = meter.start\n"
        "    while True: x = x - 0.05 * meter.gradient(x); meter.value(x)\n"
    )
    method = f"faults.py:{solver}"
    outcome = run(
        lab,
        "Made",
        code,
        solver=[{"method": "model-free"}, {"method": method}],
        stop={"target": "cost", "relative": True, "tolerance": 0.1},
        claim=[{"name": "fast", "kind": "speedup", "where": {"method": method}, "above": 1e-3}],
    )
    assert outcome.claim["verdict"] == ("supported" if is_random else "inconclusive")


def test_a_solver_that_draws_from_the_global_generator_gets_a_doubt(lab):
    solvers = [{"method": "model-free"}, {"method": "faults.py:loose"}]
    claim = {"name": "fast", "kind": "speedup", "where": solvers[1], "above": 1}
    code = "def loose(meter, rng): coin(meter, np.random)"
    stop = {"target": "cost", "max_evaluations": 50}
    outcome = run(lab, "Valley", code, instances=2, solver=solvers, claim=[claim], stop=stop)
    assert "faults.py:loose is not repeatable" in outcome.doubts
