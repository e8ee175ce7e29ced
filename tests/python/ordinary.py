"""Runs the classes of faults.py, and others added to it, with one claim: that GC pays."""

import json
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import tomli_w

FAULTS = Path(__file__).with_name("faults.py").read_text()
RUN = ["run", "sweep.toml", "--out", "out"]
COUNTS = ["method", "instance", "status", "evaluations"]
VALLEY_SPEEDUP = 2.47


class Outcome(NamedTuple):
    runs: pd.DataFrame
    claim: dict
    warnings: str

    @property
    def counts(self):
        return counts_of(self.runs)

    @property
    def estimate(self):
        return round(self.claim["groups"][0]["estimate"], 2)

    @property
    def doubts(self):
        return " ".join(self.claim["doubts"])

    def is_sound(self):
        return (self.claim["verdict"], self.claim["doubts"]) == ("supported", [])


def counts_of(runs):
    return runs[COUNTS].values.tolist()


def sweep_of(family, keys=None, **top):
    return {
        "instances": 20,
        "problem": {"family": family, **(keys or {})},
        "stop": {"target": "cost", "relative": True, "max_evaluations": 5000},
        "solver": [{"method": "model-free"}, {"method": "gc", "assumed_l_r": 0.1}],
        "claim": [{"name": "pays", "kind": "speedup", "where": {"method": "gc"}, "above": 1}],
        **top,
    }


def write(lab, family, code="", keys=None, **top):
    """`family` is a name in faults.py or in `code`, unless it is "command" or has a colon."""
    (lab.folder / "faults.py").write_text(f"{FAULTS}\n{code}")
    name = family if ":" in family or family == "command" else f"faults.py:{family}"
    (lab.folder / "sweep.toml").write_text(tomli_w.dumps(sweep_of(name, keys, **top)))


def read(lab, out="out", warnings=""):
    reply = lab.call("verify", out, "--format=json", status=(0, 1))
    claim = json.loads(reply.stdout)[0]
    assert reply.returncode == (0 if claim["verdict"] == "supported" else 1)
    return Outcome(pd.read_parquet(lab.folder / out / "runs.parquet"), claim, warnings)


def run(lab, family, code="", keys=None, threads=2, **top):
    write(lab, family, code, keys, **top)
    reply = lab.call(*RUN, "--overwrite", "--threads", threads)
    return read(lab, warnings=reply.stderr)


def refusal(lab, family, code="", keys=None, **top):
    write(lab, family, code, keys, **top)
    return lab.call(*RUN, status=2).stderr
