"""The filter command."""

import warnings
from functools import partial
from typing import Any

import pandas as pd

from .._boojum import Boojum
from .._files import beside_of, load
from .._files.spec import Spec
from .._input.rows import as_table
from .._notices import DataWarning, Unsettled, attach_account, counted, file_title
from .._output.drawing import picture
from .._output.files import records, to_csv, to_json, to_json_by_lines
from .._output.text import percent, time_phrase
from .._run_length_filter import RunLengthFilter
from .._smoothed import Smoothed
from .._state.atomic import write_atomically
from .console import notices_on_stderr, say, table
from .flags import given
from .outputs import Flags, check_outputs, emit, format_of, is_styled

_MANY_CHANGES = 25  # more than one in so many rows suggests that the plain model does not suit the series


def _filter_for(flags: Flags, counts: bool) -> RunLengthFilter:
    """Return the filter that the flags ask for."""
    options: dict[str, Any] = {name: flags[name] for name in ("hazard", "predictive", "max_runs") if flags[name]}
    if flags["max_runs"] == 0:
        options["max_runs"] = None
    if len(options.get("hazard", ())) == 1:
        (options["hazard"],) = options["hazard"]
    prior = flags["prior"]
    if prior is not None and not counts:
        if len(prior) < 3:
            raise ValueError("--prior takes a Boojum's nu and then a chi for each part, or with --counts the alphas")
        prior = Boojum(prior[0], prior[1:])
    return RunLengthFilter(prior, counts=counts, **options)


def _as_text(smoothed: Smoothed, by_row: pd.DataFrame, parts: list[str], flags: Flags) -> str:
    """Return the result in the format that the flags ask for."""
    changes = smoothed.changepoints
    if format_of(flags) == "csv":
        return to_csv(changes)
    if format_of(flags) == "json":
        document = {"changepoints": records(changes), "parts": parts, "log_evidence": smoothed.log_evidence}
        return to_json_by_lines(document | {"rows": records(by_row)})
    lines = [
        (time_phrase(at.time, at.position), str(at.position), percent(at.probability)) for at in changes.itertuples()
    ]
    remarks = ["The plain filter takes drift, seasons and stray rows for changes. `detect` tells them apart."]
    return table(
        f"{counted(len(changes), 'changepoint')} in {counted(len(by_row), 'row')}.",
        ("When", "Row", "Sure"),
        lines,
        remarks if len(changes) > max(len(by_row) / _MANY_CHANGES, 3) else [],
        is_styled(flags),
    )


def run_filter(source: str | tuple[str, ...], flags: Flags) -> None:
    """Read the file, filter and smooth its rows, and write what the flags ask for."""
    check_outputs(source, flags)
    spec = Spec(**given(flags, Spec))
    with notices_on_stderr():
        try:
            reading = load(source, spec)
        except Unsettled as question:
            if question.flags.keys() <= flags.keys():
                raise
            raise ValueError(
                f"{question} `filter` takes one plain series: choose it with --where and --columns, or use `detect`."
            ) from None
        frame, beside = reading.frame, beside_of(reading, spec, None)
        counts = bool(flags["counts"] or reading.findings.get("counts") or beside.trials is not None)
        outcomes = as_table(frame, beside, counts)  # with the rest of any trials, and without any other column
        frame = pd.DataFrame(outcomes.values, outcomes.labels, outcomes.names)
        attach_account(frame, reading.account, source)
        plain = _filter_for(flags, counts)
        by_row = plain.update_many(frame)
        warnings.simplefilter("ignore", DataWarning)  # the same rows would give the same notices again
        smoothed = plain.smooth(frame)
    for notice in reading.account:
        say(notice)

    by_row = by_row.reset_index(drop=True).reset_index(names="position")
    by_row.insert(1, "time", frame.index)
    by_row.insert(2, "probability", smoothed.probability.to_numpy())
    if path := flags["plot"]:
        drawing = partial(smoothed._draw, flags["title"] or file_title(source))
        write_atomically(path, picture(drawing, path[-3:].lower()))
    if path := flags["probabilities"]:
        write_atomically(path, (to_json(records(by_row)) if path.endswith(".json") else to_csv(by_row)).encode())
    emit(_as_text(smoothed, by_row, [str(name) for name in frame.columns], flags), flags)
