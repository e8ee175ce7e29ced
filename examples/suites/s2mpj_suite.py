"""Problems of the S2MPJ collection, which have bounds but no model. s2mpj_suite.toml runs some.

pip install optiprofiler
"""

import numpy as np
from optiprofiler.problem_libs.s2mpj import s2mpj_load


class S2mpj:
    def __init__(self, rng: np.random.Generator, function: str = "HS1") -> None:
        self.problem = s2mpj_load(function)
        if self.problem.ptype not in "ub":
            raise ValueError(f"{function} has constraints other than bounds; choose another")
        self.bounds = np.column_stack([self.problem.xl, self.problem.xu])
        # Some published starts lie outside their bounds.
        self.start = np.clip(self.problem.x0, self.problem.xl, self.problem.xu)

    def value(self, x: np.ndarray) -> float:
        return self.problem.fun(x)
