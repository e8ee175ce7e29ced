"""A result folder as data frames. The program reads and checks it, and runs none of its code."""

from __future__ import annotations

import json
import os
import tempfile
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from . import _binary

if TYPE_CHECKING:
    import pandas as pd

FIRST_COLUMNS = ["claim", "verdict", "estimate", "low", "high", "claim_verdict", "doubts"]


class Results:
    """`runs`, `summary`, `trials` and `choices` have the columns of the folder's Parquet tables.

    The last two are None unless a solver is tuned.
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
                "reason": group.get("reason") or claim["reason"],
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
        conditions = [f"--where={key} = {json.dumps(value)}" for key, value in where.items()]
        _binary.call("report", self.folder, *conditions)
        return self.folder / "report.html"

    def __repr__(self) -> str:
        return f"<gcsweep.Results: {len(self.runs)} runs in {self.folder}>"


def open(folder: str | os.PathLike[str]) -> Results:
    """Read a stored sweep, finished or not."""
    return Results(folder)
