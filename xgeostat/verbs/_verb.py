"""What every verb does first: check the names of its options."""

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from xgeostat.errors import GeostatError, suggest

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


class OptionError(GeostatError, TypeError):
    """A call that does not match the verb's signature."""


def verb(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Answer a misspelt option with the list of those that the function takes."""
    parameters = inspect.signature(function).parameters
    open_ended = any(each.kind is each.VAR_KEYWORD for each in parameters.values())

    @functools.wraps(function)
    def checked(*args: Parameters.args, **options: Parameters.kwargs) -> Result:
        for name in options:
            if name not in parameters and not open_ended:
                raise OptionError(
                    f"{function.__name__} has no option {name!r}. "
                    + suggest(name, list(parameters)[1:])
                )
        return function(*args, **options)

    return checked
