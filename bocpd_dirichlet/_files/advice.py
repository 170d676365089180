"""The one place where readings are tried. Whoever doubts proposes some, and the first that makes sense is offered."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from .._notices import Unsettled
from .arrange import arrange
from .sense import faults, needs_shorts
from .spec import Reading, Spec

Flags = dict[str, Any]
_MOST_QUESTIONS = 5  # one after another
_NEEDS = "It needs a row for each time, and the same parts of one whole in each row."


def _outcomes(
    cells: Reading, spec: Spec, question: Unsettled, flags: Flags, depth: int
) -> Iterator[Flags | ValueError]:
    """Yield, for each way of answering this question and those that follow it, all the flags or their error."""
    for proposal in question.proposals:
        if (answers := flags | proposal) == flags:
            continue
        try:
            tried = replace(spec, **answers)
            reading = arrange(cells.copy(), tried)
            for fault in faults(reading, tried, settled=set(answers)):
                raise fault
            yield answers | ({"negatives": "split"} if needs_shorts(reading, tried) else {})
        except Unsettled as further:
            yield from _outcomes(cells, spec, further, answers, depth - 1) if depth else ()
            yield further
        except ValueError as error:
            yield error


def _advised(cells: Reading, spec: Spec, question: Unsettled) -> Unsettled:
    failures = []
    for outcome in _outcomes(cells, spec, question, {}, _MOST_QUESTIONS):
        if isinstance(outcome, dict):
            return Unsettled(str(question), outcome)
        failures.append(outcome)
    tried = f" No reading that was tried made sense; in the likeliest, {failures[0]} {_NEEDS}" if failures else ""
    return Unsettled(f"{question}{tried}")


def read(cells: Reading, spec: Spec) -> Reading:
    """Return the table, if it makes sense. A fault in a reading that the user chose is only a notice."""
    try:
        reading = arrange(cells.copy(), spec)
        for fault in () if spec.known_parts or reading.frame.empty else faults(reading, spec, settled=set()):
            if not (spec.columns or spec.part is not None or spec.trials is not None):
                raise fault
            reading.notices.append(f"Take care: {fault}")
    except Unsettled as question:
        raise _advised(cells, spec, question) from None
    return reading
