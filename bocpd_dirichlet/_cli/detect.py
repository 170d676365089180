"""The detect and demo commands."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._arms.design import NEEDS_ARMS
from .._detect import analysed
from .._files import beside_of, load, options_for
from .._files.spec import Spec
from .._input.beside import Beside
from .._input.options import Options
from .._many import ManyResult, detect_many_with, drawing_of, story_of
from .._notices import SETTLED, file_title, printable
from .._output.analysis import Analysis
from .._output.bands import SIDES
from .._output.drawing import picture
from .._output.files import band_records, plain, records, to_csv, to_json, to_json_by_lines
from .._output.findings import Findings
from .._output.many_report import many_report
from .._output.many_story import HEAD
from .._output.plot import View, draw
from .._output.report import report
from .._output.story import Story
from .._output.text import in_percent, interval, percent, span, when
from .._state.atomic import write_atomically
from .answers import answers, contrasts_as_text, lead_parts, ranked
from .console import notices_on_stderr, progress_bar, say, table
from .demo import REALLOCATIONS, REBALANCE, simulated_portfolio
from .flags import chosen_options, reading_flags
from .outputs import Flags, check_outputs, emit, format_of, is_styled

_FORECAST_PARTS = 6


def _with_split_alarms(changes: pd.DataFrame, alarms: pd.DataFrame) -> pd.DataFrame:
    """Return the changes with a line for each split alarm, which ends where it was raised.

    A split that was wrong from the start is no changepoint, but must not be missed.
    """
    if alarms.empty:
        return changes
    lines = alarms.rename(columns={"raised_position": "end_position", "raised_time": "end_time"})
    for side in "earliest", "latest":
        lines[[f"{side}_position", f"{side}_time"]] = lines[["position", "time"]]
    return pd.concat([changes, lines[changes.columns]], ignore_index=True) if len(changes) else lines[changes.columns]


def _forecast(band: pd.DataFrame, flags: Flags) -> str:
    means = band["mean"].to_numpy()
    largest = np.sort(np.argsort(-means[0], kind="stable")[: min(_FORECAST_PARTS, np.count_nonzero(means[0]))])
    cells = zip(*(band[side].to_numpy()[:, largest] for side in SIDES), strict=True)
    rows = [
        (
            when(time),
            *("{} ({} to {})".format(*in_percent(cell, cell[2] - cell[1])) for cell in zip(*line, strict=True)),
        )
        for time, line in zip(band.index, cells, strict=True)
    ]
    head = ["When", *(printable(name) for name in band["mean"].columns[largest])]
    others = ["These are the largest parts: --format json has them all."] * bool(
        np.count_nonzero(means[0]) > len(largest)
    )
    return table("\nIf nothing changes, nine rows in ten fall within:", head, rows, others, is_styled(flags))


def _changes(story: Story, flags: Flags) -> str:
    rows = [
        (span(change), str(change.position), percent(change.probability), change.moved, interval(change))
        for change in story.result.changepoints.itertuples()
    ]
    head = ("When", "Row", "Sure", "What moved", "Likely start")
    remarks = story.other_moves_in_words() + story.remarks()
    return table("\n".join(story.opening()), head, rows, remarks, is_styled(flags))


def _as_text(story: Story, flags: Flags) -> str:
    result = story.result
    if format_of(flags) == "csv":
        asked = list(answers(story, flags).values())
        return to_csv(asked[0] if asked else _with_split_alarms(result.changepoints, story.split_alarms))
    if format_of(flags) == "json":
        document: dict[str, Any] = {
            name: records(getattr(result, name))
            for name in ("changepoints", "candidates", "alarms", "regimes", "rebalances", "moves", "cash_flows")
        }
        document |= {name: records(lines) for name, lines in answers(story, flags).items()}
        document |= {"parts": [str(name) for name in story.table.names], "rows": len(result.probability)}
        document |= {"outliers": result.outliers.to_numpy().nonzero()[0].tolist(), "drift": result.drift}
        document["baseline"] = result.baseline
        if result.source_effects is not None:
            document["source_effects"] = dict(
                zip(map(str, result.source_effects.index), records(result.source_effects), strict=True)
            )
        if result.off_target is not None:
            document["off_target"] = [plain(distance) for distance in result.off_target.tolist()]
        if (groups := story.by_group) is not None:
            document["by_group"] = {name: records(getattr(groups.result, name)) for name in ("changepoints", "regimes")}
        if result.split_p_value is not None and result.split_mismatch is not None:
            document["split_p_value"] = float(result.split_p_value.iloc[-1])
            document["split_mismatch"] = records(result.split_mismatch.to_frame().T)[0]
        document |= {"log_evidence": result.log_evidence, "notices": result.notices}
        bands = {"forecast": result.forecast(flags["forecast"])} if flags["forecast"] else {}
        bands |= {"expected": result.expected(), "level_interval": result.level_interval()}
        return to_json_by_lines(document | {name: band_records(band) for name, band in bands.items()})
    text = (ranked if flags["top"] else _changes)(story, flags) + contrasts_as_text(story, flags)
    return text + (_forecast(result.forecast(flags["forecast"]), flags) if flags["forecast"] else "")


def _per_row(result: Findings) -> pd.DataFrame:
    columns = [result.probability, result.live_probability, result.outliers, result.split_p_value, result.off_target]
    lines = pd.DataFrame({column.name: column.to_numpy() for column in columns if column is not None})
    lines.insert(0, "time", result.probability.index)
    return lines.reset_index(names="position")


def _write(analysis: Analysis, notices: list[str], flags: Flags) -> None:
    story = Story(result := Findings(analysis, notices), analysis)
    text = _as_text(story, flags)  # first, so that a forecast or a question that is refused leaves no files
    if flags["report"]:
        write_atomically(flags["report"], report(story, flags["title"], lead_parts(story, flags)).encode())
    if flags["plot"]:
        write_atomically(
            flags["plot"], picture(partial(draw, story, View(title=flags["title"])), flags["plot"][-3:].lower())
        )
    if path := flags["probabilities"]:
        lines = _per_row(result)
        write_atomically(path, (to_json(records(lines)) if path.endswith(".json") else to_csv(lines)).encode())
    emit(text, flags)


def _write_many(result: ManyResult, options: Options, notices: list[str], flags: Flags) -> None:
    story = story_of(result)
    for line in story.problems():
        say(line)
    if flags["report"]:
        write_atomically(flags["report"], many_report(story, options, notices, flags["title"]).encode())
    if flags["plot"]:
        write_atomically(flags["plot"], picture(drawing_of(story, flags["title"]), flags["plot"][-3:].lower()))
    if format_of(flags) == "csv":
        emit(to_csv(_with_split_alarms(result.changepoints, story.split_alarms)), flags)
    elif format_of(flags) == "json":
        names = ("common", "changepoints", "alarms", "regimes", "summary", "lifts", "errors", "notices")
        emit(to_json_by_lines({name: records(getattr(result, name)) for name in names}), flags)
    else:
        head, rows = HEAD, story.latest(len(result.summary))
        failures = ["Left out: " + ": ".join(map(str, row)) for row in result.errors.itertuples(index=False)]
        emit(
            table(
                "\n".join([*story.opening(), story.headline()]),
                head,
                rows,
                [*story.split_remarks(), *failures],
                is_styled(flags),
            ),
            flags,
        )


def run_detect(source: str | tuple[str, ...], flags: Flags) -> None:
    check_outputs(source, flags)
    flags["title"] = flags["title"] or file_title(source)
    spec, chosen = (
        Spec(**reading_flags(flags), finds_source=True, finds_prices=flags["prices"] is None),
        chosen_options(flags),
    )
    Options.from_keywords(chosen | {"counts": True})  # a mistyped option should not wait for a large file
    with notices_on_stderr():
        if flags["scheduler"]:
            from .cluster import on_cluster

            result, options, notices = on_cluster(source, flags["scheduler"], spec, chosen, flags)
            return _write_many(result, options, notices, flags)
        reading = load(source, spec)
        notices, frame, beside = reading.account, reading.frame, beside_of(reading, spec, flags["prices"])
        options = options_for(reading, chosen)
        if flags["control"] is not None and not spec.by:
            raise ValueError(NEEDS_ARMS)
        with progress_bar(len(frame), frame.shape[1], bool(spec.by)) as progress:
            if spec.by:
                result = detect_many_with(
                    frame, list(spec.by), beside, options, flags["control"], flags["workers"], progress
                )
            else:
                analysis, assumed = analysed(frame, beside, options, SETTLED, progress)
                notices += assumed
        # Only now, so that bad input gets its one line and nothing else.
        for notice in notices:
            say(notice)
        return _write_many(result, options, notices, flags) if spec.by else _write(analysis, notices, flags)


def run_demo(flags: Flags) -> None:
    check_outputs(None, flags)
    weights = simulated_portfolio()
    planted = ", ".join(f"{weights.index[row]:%Y-%m-%d}" for row in REALLOCATIONS)
    say(f"A simulated portfolio that drifts with its prices and was reallocated on {planted}.")
    say(f"On {weights.index[REBALANCE]:%Y-%m-%d} it was only rebalanced.")
    with notices_on_stderr():
        _write(*analysed(weights, Beside(), Options(), SETTLED), flags)
