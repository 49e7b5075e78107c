"""Keyword arguments that several public functions share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

from geoqae._validation import unknown_name

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def suggests_keywords(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Makes an unknown keyword an `InputError` that names the nearest known one."""
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        for name in keywords:
            if name not in known:
                raise unknown_name("keyword", name, known)
        return function(*arguments, **keywords)

    return checked


def gathered(group: type[_Result], arguments: Mapping[str, Any]) -> _Result:
    """A dataclass from the arguments that have its fields' names, so that none is forgotten."""
    names = {field.name for field in dataclasses.fields(group)}  # type: ignore[arg-type]
    return group(**{name: value for name, value in arguments.items() if name in names})
