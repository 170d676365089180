"""The flags that several commands share, under the headings that their help shows."""

from collections.abc import Callable
from typing import Any

import click

from . import parsing

Decorator = Callable[[Any], Any]


class Grouped(click.Command):
    """Its help lists the flags under the headings of `FLAGS`, the common ones first."""

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        headings = {flag: heading for heading, flags in FLAGS.items() for flag in flags}
        lines: dict[str, list[tuple[str, str]]] = {heading: [] for heading in ("Required", *FLAGS, "Other")}
        for parameter in self.get_params(context):
            if isinstance(parameter, click.Option) and (line := parameter.get_help_record(context)):
                flag = "/".join(parameter.opts[:1] + parameter.secondary_opts)
                lines[headings.get(flag, "Required" if parameter.required else "Other")].append(line)
        for heading, listed in lines.items():
            if listed:
                with formatter.section(heading):
                    formatter.write_dl(listed)


def _flag(*names: str, **settings: Any) -> dict[str, Decorator]:
    return {names[0]: click.option(*names, **settings)}


def under(*headings: str) -> Decorator:
    """Give a command all the flags under these headings."""

    def decorate(command: Any) -> Any:
        for option in reversed([option for heading in headings for option in FLAGS[heading].values()]):
            command = option(command)
        return command

    return decorate


def only(*names: str) -> Decorator:
    """Give a command these flags of `FLAGS`."""
    options = {name: option for flags in FLAGS.values() for name, option in flags.items()}

    def decorate(command: Any) -> Any:
        for name in reversed(names):
            command = options[name](command)
        return command

    return decorate


# No option has a default here: the library's own apply, and `monitor` can tell what was given.
WRITING = "Writing the result"
FLAGS = {
    "What the rows are": {
        **_flag("--counts", is_flag=True, default=None, help="Rows are counts: small totals weigh less."),
        **_flag(
            "--expected",
            "expected_shares",
            metavar="90,10",
            callback=parsing.split,
            help="With --counts or --trials, test this split, or equal.",
        ),
        **_flag("--sample-size", metavar="COLUMN", help="The column with each row's sample size."),
        **_flag("--trials", metavar="COLUMN", help="The column of trials, such as visitors; 1 for a row per trial."),
        **_flag("--source", metavar="COLUMN", help="The column that says who measured each row, such as a pollster."),
        **_flag("--prices", metavar="FILE", help="A table of prices by time and part, so that only trades show."),
        **_flag("--target", metavar="A=60,B=40|FILE", help="A model portfolio, or a table of its weights by time."),
        **_flag("--group", metavar="COLUMN|FILE", help="Each part's group, such as a sector: a column, or a table."),
        **_flag(
            "--by", metavar="COLUMN", multiple=True, callback=parsing.names, help="The column that names each series."
        ),
        **_flag("--control", metavar="ARM", help="With --by, the arm that others' rates are compared with.  [control]"),
    },
    WRITING: {
        **_flag("--report", metavar="FILE.html", help="Write a self-contained report."),
        **_flag("--plot", metavar="FILE.png", help="Write the figure, as PNG or SVG."),
        **_flag("--title", metavar="TEXT", help="The report's and the figure's title.  [the file's name]"),
        **_flag(
            "--forecast", type=click.IntRange(1, 100_000), metavar="N", help="Add the next N rows, with 90% bands."
        ),
        **_flag("--top", type=click.IntRange(1), metavar="N", help="List the N most prominent moves, changes or not."),
        **_flag("--difference", nargs=2, metavar="START END", help="Add how far each part moved between two times."),
        **_flag("--lead", nargs=2, metavar="FIRST SECOND", help="Add the lead of one part over another."),
        **_flag("--format", type=click.Choice(["table", "json", "csv"]), help="How to write the result.  [table]"),
        **_flag("--output", "-o", metavar="FILE", help="Write the result here, not to standard output."),
        **_flag("--probabilities", metavar="FILE.csv", help="Write each row's probabilities, as CSV or JSON."),
    },
    "What is reported": {
        **_flag(
            "--min-shift", metavar="5%", callback=parsing.fraction, help="Leave out level changes smaller than this."
        ),
        **_flag("--threshold", type=float, help="Probability at which to alarm.  [0.95]"),
        **_flag("--false-alarm-every", type=float, metavar="ROWS", help="Or the mean rows between false alarms."),
        **_flag(
            "--max-drift",
            metavar="2%",
            callback=parsing.fraction,
            help="Alarm this far from --target, or when the level creeps so far.",
        ),
        **_flag(
            "--direction", metavar="PART=down", multiple=True, callback=parsing.ways, help="Alarm only on such moves."
        ),
        **_flag("--holidays", metavar="US|FILE", help="A country's code or a file of dates. Such rows raise no alarm."),
    },
    "Choosing columns and rows": {
        **_flag("--time", metavar="COLUMN", help="The time column, if it is not found."),
        **_flag("--columns", metavar="A,B,...", multiple=True, callback=parsing.names, help="The parts of the mix."),
        **_flag("--part", metavar="COLUMN", help="In a long table or event log, the column that names the part."),
        **_flag("--value", metavar="COLUMN", help="In a long table, the column of amounts."),
        **_flag("--price", metavar="COLUMN", help="In a long table, the column of prices."),
        **_flag("--quantity", metavar="COLUMN", help="In a long table, the column of quantities held."),
        **_flag("--period", metavar="SPAN", help="Add up or count rows per hour, day, week, 15min ..."),
        **_flag("--where", metavar="COLUMN=VALUE", multiple=True, callback=parsing.pairs, help="Keep only such rows."),
        **_flag("--query", metavar="SQL", help="The rows to read from a SQLite or DuckDB file.  [its only table]"),
        **_flag("--sheet", metavar="NAME", help="The Excel sheet, by name or number from 1."),
    },
    "Less usual data": {
        **_flag("--schedule", metavar="FILE", help="With --counts, a table of intended splits and when each begins."),
        **_flag("--cumulative", is_flag=True, default=None, help="Rows are running totals."),
        **_flag(
            "--blanks", type=click.Choice(["auto", "zero", "skip", "error"]), help="What blank cells mean.  [auto]"
        ),
        **_flag(
            "--negatives",
            type=click.Choice(["error", "split", "zero"]),
            help="What to do with short positions.  [error]",
        ),
        **_flag(
            "--season",
            metavar="day,week,...",
            callback=parsing.seasons,
            help="Also month, year, rows, or none.  [auto]",
        ),
        **_flag("--day-first/--month-first", default=None, help="How to read 03/04/2024."),
        **_flag("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if 1,234 is ambiguous."),
        **_flag("--encoding", metavar="NAME", help="The text encoding, if it is not found."),
    },
    "The model, which seldom needs setting": {
        **_flag(
            "--expected-run-length",
            callback=parsing.auto_or_number,
            metavar="ROWS",
            help="Mean rows between changes.  [auto]",
        ),
        **_flag("--drift", type=click.Choice(["auto", "0"]), help="0 holds the level steady between changes.  [auto]"),
        **_flag("--outliers", type=float, help="Prior probability that a row is an outlier.  [0.01]"),
        **_flag("--predictive", type=click.Choice(["laplace", "map"]), help="The approximation used.  [laplace]"),
        **_flag("--max-runs", type=int, help="The most hypotheses kept.  [64]"),
    },
}
