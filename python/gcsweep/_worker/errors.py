"""Errors in users' code, told by their own file and line."""

from __future__ import annotations

import functools
import inspect
import os
import sys
import sysconfig
import traceback
from typing import Any

# These folders hold the standard library. Windows keeps its compiled modules in DLLs, and may
# spell the same path in upper or lower case.
STANDARD_LIBRARY = tuple(
    os.path.normcase(os.path.join(folder, ""))
    for folder in (
        sysconfig.get_path("stdlib"),
        os.path.dirname(os.__file__),
        os.path.join(sys.base_exec_prefix, "DLLs"),
    )
)


class Misuse(Exception):
    """The user's code does not fit gcsweep's interface. This is shown with no traceback."""


def is_installed(path: str) -> bool:
    """Whether the file is of the standard library or an installed package."""
    path = os.path.normcase(path)
    in_packages = {"site-packages", "dist-packages"} & set(path.split(os.sep))
    return bool(in_packages) or path.startswith(STANDARD_LIBRARY)


def without_partial(target: Any) -> Any:
    while isinstance(target, functools.partial):
        target = target.func
    return target


def place_of(target: Any) -> str | None:
    """The file and line of a function, or of a class's constructor."""
    function = without_partial(target)
    if isinstance(function, type):
        function = inspect.getattr_static(function, "__init__")
    code = getattr(inspect.unwrap(function), "__code__", None)
    return code and f"{os.path.basename(code.co_filename)}:{code.co_firstlineno}"


def describe(error: BaseException) -> str:
    """Returns the innermost line of the user's own code that raised `error`, and its message."""
    if isinstance(error, SyntaxError):
        return f"{os.path.basename(error.filename or '')}:{error.lineno}: SyntaxError: {error.msg}"
    text = str(error) if isinstance(error, Misuse) else f"{type(error).__name__}: {error}"
    if isinstance(error, ModuleNotFoundError):
        text += f"; install it for {sys.executable}, or set GCSWEEP_PYTHON to another interpreter"
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(("<gcsweep", "<frozen"))
    ]
    own = [frame for frame in frames if not is_installed(frame.filename)] or frames
    if own:
        line = f" in `{own[-1].line}`" if own[-1].line else ""
        text = f"{os.path.basename(own[-1].filename)}:{own[-1].lineno}{line}: {text}"
    # The text goes into the row of every run that fails, so its length is limited.
    return text[:1000].encode(errors="replace").decode()
