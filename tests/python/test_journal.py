"""No call to users' code is paid for twice."""

import collections
import json
import subprocess

import pandas as pd
import pytest
from conftest import BOWL, BOWL_SWEEP, GCSWEEP, run_bowl, wait_until, write_bowl
from test_package import EXAMPLE, notebook

LOG = "with open('calls', 'a') as log: print(self.pull[0], *x, file=log)"
LOGGED = BOWL.replace("pass", LOG)


def calls(lab):
    path = lab.folder / "calls"
    return path.read_text().splitlines() if path.exists() else []


def repeats(lines):
    return len(lines) - len(set(lines))


def tables(folder):
    return [(folder / f"{name}.parquet").read_bytes() for name in ("runs", "summary")]


def test_the_manuals_example_makes_few_calls_for_each_that_it_charges(lab):
    counted = EXAMPLE.replace(
        "        return self.c @",
        "        with open('calls', 'a') as log: print(file=log)\n        return self.c @",
    )
    notebook(lab, counted)
    charged = pd.read_parquet(lab.folder / "valley/runs.parquet").evaluations.sum()
    print(f"{len(calls(lab))} calls for {charged} charged")
    assert len(calls(lab)) <= 2.5 * charged


def test_a_tuned_sweep_repeats_only_the_calls_of_its_checks(lab):
    sweep = "tuning_runs = 100\ntuning_repeats = 2" + BOWL_SWEEP.replace(
        " }, {", ", tune = 'auto' }, {"
    )
    run_bowl(lab, LOGGED, sweep.replace("0.1 }]\nclaim", "0.1, tune = 'auto' }]\nclaim"))
    made = calls(lab)
    charged = sum(
        pd.read_parquet(lab.folder / f"out/{name}.parquet").evaluations.sum()
        for name in ("runs", "tuning")
    )
    print(f"{len(made)} calls, of which {repeats(made)} are repeats, for {charged} charged")
    assert repeats(made) <= 0.02 * len(made)
    assert len(made) < charged


def test_a_sweep_killed_in_long_runs_resumes_them_where_they_were(lab):
    code = BOWL.replace("pass", LOG + "; os.path.exists('slow') and time.sleep(0.02)")
    sweep = BOWL_SWEEP.replace("= 8", "= 2").replace('Bowl"', 'Bowl", dimension = 20')
    run_bowl(lab, code, sweep, out="whole")
    (lab.folder / "calls").unlink()

    (lab.folder / "slow").touch()
    command = [GCSWEEP, "run", "sweep.toml", "--out=out", "--threads=2"]
    with subprocess.Popen(command, cwd=lab.folder, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: len(set(calls(lab))) > 200)
        process.kill()
    before = set(calls(lab))
    (lab.folder / "calls").unlink()
    (lab.folder / "slow").unlink()
    lab.call(*command[1:])

    again = before & set(calls(lab))
    print(f"{len(again)} of {len(before)} calls were made again")
    assert len(again) < len(before) / 3
    assert tables(lab.folder / "out") == tables(lab.folder / "whole")


def lose_rows(lab):
    for path in [*lab.folder.glob("out/parts/*.part"), *lab.folder.glob("out/*.parquet")]:
        path.unlink()
    (lab.folder / "calls").unlink()


def test_a_journal_goes_stale_with_the_code_and_its_data_even_with_no_row(lab):
    code = LOGGED.replace("self.is_odd =", "self.pull *= float(open('mass').read()); _ =")
    (lab.folder / "mass").write_text("1")
    run_bowl(lab, code)
    lose_rows(lab)
    (lab.folder / "mass").write_text("1.01")
    assert "other values" in lab.call("run", "sweep.toml", "--out=out", status=2).stderr
    (lab.folder / "mass").write_text("1")
    write_bowl(lab, code + "# An edit.")
    assert "has changed" in lab.call("run", "sweep.toml", "--out=out", status=2).stderr

    (lab.folder / "mass").write_text("1.01")
    lab.call("run", "sweep.toml", "--out=out", "--overwrite")
    lab.call("run", "sweep.toml", "--out=new")
    assert tables(lab.folder / "out") == tables(lab.folder / "new")


def test_damage_costs_only_the_calls_that_it_touches(lab):
    run_bowl(lab, LOGGED)
    whole = tables(lab.folder / "out")
    lose_rows(lab)
    journal = lab.folder / "out/parts/calls.journal"
    content = bytearray(journal.read_bytes())
    content[len(content) // 2] ^= 1
    journal.write_bytes(content)
    assert "1 of its calls" in lab.call("run", "sweep.toml", "--out=out").stderr
    assert tables(lab.folder / "out") == whole and len(calls(lab)) < 10
    assert "damaged" not in lab.call("run", "sweep.toml", "--out=out").stderr


def test_an_f_that_does_not_repeat_gets_no_journal(lab):
    run_bowl(lab, LOGGED.replace("- self.pull @ x", "- self.pull @ x + 1e-3 * np.random.rand()"))
    assert not list(lab.folder.glob("out/parts/*.journal"))


@pytest.mark.parametrize("name", ["calls.journal", "notes.journal"])
def test_another_file_among_the_parts_is_never_lost(lab, name):
    run_bowl(lab)
    (lab.folder / "out/parts" / name).write_text("mine")
    status = 2 if name == "calls.journal" else 0
    lab.call("run", "sweep.toml", "--out=out", "--overwrite", status=status)
    assert (lab.folder / "out/parts" / name).read_text() == "mine"


def test_own_code_keeps_the_point_of_each_final_cost(lab):
    rows = run_bowl(lab, LOGGED)
    points = collections.Counter(tuple(map(float, line.split()[1:])) for line in calls(lab))
    assert all(tuple(x) in points and len(x) == 3 and x.any() for x in rows.final_x)


def test_a_slow_simulator_shows_its_phase_its_calls_and_the_time_left(lab, monkeypatch):
    code = BOWL.replace("pass", "time.sleep(0.03)").replace("self.optimum", "_")
    sweep = BOWL_SWEEP.replace("= 8", "= 1").replace("relative", "target = 'cost', relative")
    write_bowl(lab, code, sweep.replace("2000", "20"))
    assert "of reference searches" in lab.call("check", "sweep.toml").stdout
    monkeypatch.setenv("GCSWEEP_MESSAGES", "json")
    messages = map(json.loads, lab.call("run", "sweep.toml").stderr.splitlines())
    lines = [message["text"] for message in messages if message["kind"] == "progress"]
    assert any("checking its code" in line and "calls to f" in line for line in lines)
    words = ["0/2 runs", "searching for a reference", "calls to f", "at most", "left"]
    assert any(all(word in line for word in words) for line in lines), lines
