"""Arrays whose references are not counted. This relies on how Numba lays out an array, which is private to it."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _without_owner(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = cgutils.create_struct_proxy(kind)(context, builder, value=value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    for place, member in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
        field = _without_owner(context, builder, member, builder.extract_value(value, place))
        value = builder.insert_value(value, field, place)
    return value


@intrinsic
def borrowed(_typing: Any, arguments: Any) -> Any:
    """Return a kernel's arrays, or tuples of them, as views whose references are not counted.

    The caller keeps them alive. Counting would take an atomic instruction each time that one is sliced or passed on.
    """
    return arguments(arguments), lambda context, builder, _, given: _without_owner(context, builder, arguments, *given)
