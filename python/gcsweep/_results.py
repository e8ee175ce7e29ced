"""A result folder as data frames. The program reads and checks it, and runs none of its code."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _binary
from ._figure import Figure, figures_in

if TYPE_CHECKING:
    import pandas as pd

TRACE_COLUMNS = ["run_id", "step", "evaluations", "regime", "error", "cost"]
FIRST_COLUMNS = ["claim", "verdict", "estimate", "low", "high", "claim_verdict", "doubts"]


class Results:
    """`runs`, `summary`, `traces`, `trials` and `choices` are the folder's Parquet tables.

    `traces` is empty unless the sweep sets that key. The last two are None unless a solver is
    tuned. A notebook shows the whole as its verdicts and a short summary, and so does `print`.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        import pandas as pd

        self.folder = Path(folder).expanduser().absolute()
        with tempfile.TemporaryDirectory() as scratch:
            tables = Path(scratch, "tables")
            _binary.call("export", self.folder, "--format=parquet", f"--out={tables}")
            frames = {path.stem: pd.read_parquet(path) for path in tables.glob("*.parquet")}
        self.runs: pd.DataFrame = frames["runs"]
        self.summary: pd.DataFrame = frames["summary"]
        self.trials: pd.DataFrame | None = frames.get("tuning")
        self.choices: pd.DataFrame | None = frames.get("choices")
        self.traces: pd.DataFrame = frames.get("traces", pd.DataFrame(columns=TRACE_COLUMNS))
        if self.choices is not None:
            # The settings are found by position, as their column is renamed if a key has its name.
            settings = self.choices.columns[-1]
            self.choices[settings] = [json.loads(text) for text in self.choices[settings]]

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        """A row for each group of each claim. `claim_verdict` is that of the whole claim.

        `doubts` holds a list of texts, which is empty unless there is reason to distrust the row.
        """
        import pandas as pd

        try:
            claims = json.loads(_binary.call("verify", self.folder, "--format=json").output)
        except _binary.NoClaims:
            claims = []
        rows = [
            {
                **group,
                "claim": claim["name"],
                "claim_verdict": claim["verdict"],
                "statement": claim["statement"],
                "scope": claim["scope"],
                "notes": claim["notes"],
                "reason": reason_of(group, claim),
            }
            for claim in claims
            for group in claim["groups"] or [{name: claim[name] for name in ("verdict", "doubts")}]
        ]
        names = dict.fromkeys([*FIRST_COLUMNS, *(name for row in rows for name in row)])
        return pd.DataFrame(rows, columns=list(names))

    def report(self, **where: object) -> Path:
        """Write report.html and its figures into the folder, and return the page's path.

        Keywords pick the cells to draw, as in report(l_r=[0.1, 1], method="gc").
        """
        _binary.call("report", self.folder, *conditions(where))
        return self.folder / "report.html"

    @property
    def figures(self) -> list[str]:
        """The names of the report's figures."""
        return list(self._figures_of_all_cells)

    def figure(self, name: str, /, **where: object) -> Figure:
        """One of `figures`, which a notebook shows inline. Keywords pick cells, as for `report`."""
        figures = self._draw(where) if where else self._figures_of_all_cells
        if name not in figures:
            raise _binary.GcsweepError(f"there is no figure {name!r}; use one of: {list(figures)}")
        return figures[name]

    @cached_property
    def _figures_of_all_cells(self) -> dict[str, Figure]:
        return self._draw({})

    def _draw(self, where: Mapping[str, object]) -> dict[str, Figure]:
        with tempfile.TemporaryDirectory() as scratch:
            _binary.call("report", self.folder, f"--out={scratch}", *conditions(where))
            return figures_in(Path(scratch, "figures"))

    def _repr_html_(self) -> str:
        return _binary.call("summary", self.folder, "--format=html").output

    def __str__(self) -> str:
        return _binary.call("summary", self.folder).output

    def __repr__(self) -> str:
        return f"<gcsweep.Results: {len(self.runs)} runs in {self.folder}>"


def reason_of(group: Mapping[str, Any], claim: Mapping[str, Any]) -> str | None:
    """Returns the group's own reason, or else the claim's if both have the same verdict."""
    reason = claim["reason"] if group["verdict"] == claim["verdict"] else None
    return group.get("reason") or reason


def conditions(where: Mapping[str, object]) -> list[str]:
    return [f"--where={key} = {json.dumps(value)}" for key, value in where.items()]


def open(folder: str | os.PathLike[str]) -> Results:
    """Read a stored sweep, finished or not."""
    return Results(folder)
