"""What a worker's interpreter runs first. The other modules arrive with the first request."""

import json
import sys
import types
from typing import Any

PACKAGE = "gcsweep_worker"


def install(name: str, source: str) -> Any:
    module = types.ModuleType(f"{PACKAGE}.{name}")
    module.__package__ = PACKAGE
    sys.modules[module.__name__] = module
    exec(compile(source, f"<gcsweep {name}>", "exec"), vars(module))
    return module


def boot() -> None:
    load = json.loads(sys.stdin.buffer.readline())["load"]
    sys.modules[PACKAGE] = types.ModuleType(PACKAGE)
    modules = {}
    try:
        for name, source in load.pop("worker"):
            modules[name] = install(name, source)
    except ImportError as error:
        print(json.dumps({"gcsweep": 1, "error": modules["errors"].describe(error)}))
    else:
        modules["serve"].serve(**load)


if __name__ == "__main__":
    boot()
