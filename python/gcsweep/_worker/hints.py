"""Reads annotations alike on every version of Python.

From 3.14, an annotation is evaluated only when it is read, so it may hold a name that is never
defined, such as one imported under `TYPE_CHECKING`. Such an annotation is read as its text.
"""

from __future__ import annotations

import inspect
import sys
from typing import Any

if sys.version_info >= (3, 14):
    from annotationlib import Format, get_annotations

    def is_undefined(annotation: Any) -> bool:
        # The undefined name may be nested, as in `list[Name]`.
        return "ForwardRef(" in repr(annotation)

    def annotations_of(owner: Any) -> dict[str, Any]:
        found = get_annotations(owner, format=Format.FORWARDREF)
        for name in [name for name in found if is_undefined(found[name])]:
            found[name] = get_annotations(owner, format=Format.STRING)[name]
        return found

    def parameters_of(target: Any) -> list[inspect.Parameter]:
        def read(form: Format) -> Any:
            return inspect.signature(target, annotation_format=form).parameters

        return [
            read(Format.STRING)[name] if is_undefined(parameter.annotation) else parameter
            for name, parameter in read(Format.FORWARDREF).items()
        ]

else:
    annotations_of = inspect.get_annotations

    def parameters_of(target: Any) -> list[inspect.Parameter]:
        return list(inspect.signature(target).parameters.values())
