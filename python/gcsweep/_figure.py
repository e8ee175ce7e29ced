"""A figure of the report, held in memory."""

from __future__ import annotations

import os
from pathlib import Path

from ._binary import GcsweepError

SUFFIXES = (".svg", ".pdf", ".csv")


class Figure:
    """One figure of the report, which a notebook shows inline and `save` writes to a file."""

    def __init__(self, svg: Path) -> None:
        self.name = svg.stem
        self._files = {suffix: svg.with_suffix(suffix).read_bytes() for suffix in SUFFIXES}

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write it as PDF or SVG, or its numbers as CSV, as the path's ending says."""
        path = Path(path).expanduser()
        if path.suffix.lower() not in SUFFIXES:
            raise GcsweepError(f"cannot save a figure as {path}; end it with .pdf, .svg or .csv")
        path.write_bytes(self._files[path.suffix.lower()])
        return path

    def _repr_svg_(self) -> str:
        return self._files[".svg"].decode()

    def __repr__(self) -> str:
        return f"<gcsweep figure {self.name}>"


def figures_in(folder: Path) -> dict[str, Figure]:
    return {svg.stem: Figure(svg) for svg in sorted(folder.glob("*.svg"))}
