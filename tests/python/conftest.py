import json
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
GCSWEEP = ROOT / "target/release/gcsweep"


class Lab:
    """A scratch folder in which a binary runs."""

    def __init__(self, folder, program=GCSWEEP):
        self.folder, self.program = folder, program

    def call(self, *arguments, status=0, **options):
        command = [str(word) for word in (self.program, *arguments)]
        reply = subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, timeout=600, **options
        )
        assert reply.returncode == status, reply.stdout + reply.stderr
        return reply

    def run(self, text, out="out"):
        (self.folder / "sweep.toml").write_text(text)
        self.call("run", "sweep.toml", "--out", out)
        return self.folder / out

    def instance(self, run_id):
        path = self.folder / f"{run_id}.json"
        self.call("replay", "out", run_id, "--instance", path)
        return json.loads(path.read_text())


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)
