# %% [markdown]
# # Reading a result folder
# Run `gcsweep run sweeps/quickstart.toml` first. Open this file as a notebook (VS Code, Jupytext),
# or run it: `python examples/read_tables.py`. It needs pandas and pyarrow.

# %%
import json
from pathlib import Path

import numpy as np
import pandas as pd

folder = Path("results/quickstart")
print(json.loads((folder / "manifest.json").read_text())["sweep"]["stop"])

# %% The summary has one row for each cell.
summary = pd.read_parquet(folder / "summary.parquet")
default_gc = "method == 'gc' and gamma == 0.6 and eta_min == 0.005"
print(summary.query(default_gc).pivot(index="dimension", columns="l_r", values="speedup"))

# %% The runs have one row each. Look at their statuses before averaging anything.
runs = pd.read_parquet(folder / "runs.parquet")
print(runs.groupby(["method", "status"]).size())

# %% Solvers share their instances, so runs pair up on the problem's axes and `instance`.
converged = runs.query("status == 'converged'")
pairs = converged.query(default_gc).merge(
    converged.query("method == 'model-free'"),
    on=["dimension", "l_r", "instance"],
    suffixes=("", "_baseline"),
)
pairs["log_speedup"] = np.log(pairs["evaluations_baseline"] / pairs["evaluations"])
print(np.exp(pairs.pivot_table(index="dimension", columns="l_r", values="log_speedup")))

# %% The instance on which GC did worst, to study with `gcsweep replay`.
print("gcsweep replay", folder, pairs.sort_values("log_speedup")["run_id"].iloc[0])
