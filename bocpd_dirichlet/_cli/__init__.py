"""The command line. This module only declares it: the work is imported once a command runs."""

import gc
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import click

from .. import __version__
from .._notices import Unsettled, printable

Decorator = Callable[[Any], Any]
_UNITS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
_OBJECTS_PER_COLLECTION = 10_000  # at the usual 700, a tenth of the start goes on searching freshly imported modules


def _split(_context: Any, _parameter: Any, text: str | None) -> Any:
    if text in (None, "equal"):
        return text
    try:
        if "=" in text:
            pairs = [item.rsplit("=", 1) for item in text.split(",")]
            return {name.strip(): float(share) for name, share in pairs}
        return [float(share) for share in text.replace("/", ",").split(",")]
    except ValueError:
        raise click.BadParameter("write it like 90,10 or control=90,treatment=10, or write equal") from None


def _fraction(_context: Any, _parameter: Any, text: str | None) -> float | None:
    try:
        return None if text is None else float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise click.BadParameter("write it like 0.05 or 5%") from None


def _seconds(_context: Any, _parameter: Any, text: str | None) -> float | None:
    if text is None or text == "0":
        return None if text is None else 0.0
    if found := re.fullmatch(r"(\d+\.?\d*) ?([a-z]+)", text.strip().lower()):
        for unit, seconds in _UNITS.items():
            if unit.startswith(found[2]) or found[2] in (unit + "s", unit[:3] + "s"):
                return float(found[1]) * seconds
    raise click.BadParameter("write it like 90s, 30min, 6h or 2d")


def _auto_or_number(_context: Any, _parameter: Any, text: str | None) -> str | float | None:
    try:
        return text if text in (None, "auto") else float(text or "")
    except ValueError:
        raise click.BadParameter("write auto, or a number") from None


def _numbers(_context: Any, _parameter: Any, text: str | None) -> list[float] | None:
    from fractions import Fraction

    try:
        return None if text is None else [float(Fraction(number.strip())) for number in text.split(",")]
    except (ValueError, ZeroDivisionError, OverflowError):
        raise click.BadParameter("write numbers such as 0.004 or 1/250, with commas between them") from None


def _seasons(_context: Any, _parameter: Any, text: str | None) -> Any:
    if text is None or text == "auto":
        return text
    words = [word.strip().lower() for word in text.split(",")]
    return [float(word) if word.replace(".", "", 1).isdecimal() else word for word in words if word != "none"]


def _names(_context: Any, _parameter: Any, texts: tuple[str, ...]) -> tuple[str, ...]:
    import csv

    return tuple(name.strip() for row in csv.reader(texts, skipinitialspace=True) for name in row)


def _pairs(_context: Any, _parameter: Any, texts: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
    if not all("=" in text for text in texts):
        raise click.BadParameter("write it like country=France")
    return tuple(tuple(word.strip() for word in text.split("=", 1)) for text in texts)


def _ways(context: Any, parameter: Any, texts: tuple[str, ...]) -> dict[str, str] | None:
    pairs = [text.rpartition("=") for text in _names(context, parameter, texts)]
    if not all(name and way.strip() in ("up", "down") for name, _, way in pairs):
        raise click.BadParameter("write it like conversions=down or errors=up")
    return {name.strip(): way.strip() for name, _, way in pairs} or None


class _Grouped(click.Command):
    """Its help lists the flags under the headings of `_FLAGS`, the common ones first."""

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        headings = {flag: heading for heading, flags in _FLAGS.items() for flag in flags}
        lines: dict[str, list[tuple[str, str]]] = {heading: [] for heading in ("Required", *_FLAGS, "Other")}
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


def _under(*headings: str) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed([option for heading in headings for option in _FLAGS[heading].values()]):
            command = option(command)
        return command

    return decorate


def _only(*names: str) -> Decorator:
    """Give a command these flags of `_FLAGS`."""
    options = {name: option for flags in _FLAGS.values() for name, option in flags.items()}

    def decorate(command: Any) -> Any:
        for name in reversed(names):
            command = options[name](command)
        return command

    return decorate


# No option has a default here: the library's own apply, and `monitor` can tell what was given.
_WRITING = "Writing the result"
_FLAGS = {
    "What the rows are": {
        **_flag("--counts", is_flag=True, default=None, help="Rows are counts: small totals weigh less."),
        **_flag(
            "--expected",
            "expected_shares",
            metavar="90,10",
            callback=_split,
            help="With --counts or --trials, test this split, or equal.",
        ),
        **_flag("--sample-size", metavar="COLUMN", help="The column with each row's sample size."),
        **_flag("--trials", metavar="COLUMN", help="The column of trials, such as visitors; 1 for a row per trial."),
        **_flag("--source", metavar="COLUMN", help="The column that says who measured each row, such as a pollster."),
        **_flag("--prices", metavar="FILE", help="A table of prices by time and part, so that only trades show."),
        **_flag("--target", metavar="A=60,B=40|FILE", help="A model portfolio, or a table of its weights by time."),
        **_flag("--group", metavar="COLUMN|FILE", help="Each part's group, such as a sector: a column, or a table."),
        **_flag("--by", metavar="COLUMN", multiple=True, callback=_names, help="The column that names each series."),
        **_flag("--control", metavar="ARM", help="With --by, the arm that others' rates are compared with.  [control]"),
    },
    _WRITING: {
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
        **_flag("--min-shift", metavar="5%", callback=_fraction, help="Leave out level changes smaller than this."),
        **_flag("--threshold", type=float, help="Probability at which to alarm.  [0.95]"),
        **_flag("--false-alarm-every", type=float, metavar="ROWS", help="Or the mean rows between false alarms."),
        **_flag(
            "--max-drift",
            metavar="2%",
            callback=_fraction,
            help="Alarm this far from --target, or when the level creeps so far.",
        ),
        **_flag("--direction", metavar="PART=down", multiple=True, callback=_ways, help="Alarm only on such moves."),
        **_flag("--holidays", metavar="US|FILE", help="A country's code or a file of dates. Such rows raise no alarm."),
    },
    "Choosing columns and rows": {
        **_flag("--time", metavar="COLUMN", help="The time column, if it is not found."),
        **_flag("--columns", metavar="A,B,...", multiple=True, callback=_names, help="The parts of the mix."),
        **_flag("--part", metavar="COLUMN", help="In a long table or event log, the column that names the part."),
        **_flag("--value", metavar="COLUMN", help="In a long table, the column of amounts."),
        **_flag("--price", metavar="COLUMN", help="In a long table, the column of prices."),
        **_flag("--quantity", metavar="COLUMN", help="In a long table, the column of quantities held."),
        **_flag("--period", metavar="SPAN", help="Add up or count rows per hour, day, week, 15min ..."),
        **_flag("--where", metavar="COLUMN=VALUE", multiple=True, callback=_pairs, help="Keep only such rows."),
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
        **_flag("--season", metavar="day,week,...", callback=_seasons, help="Also month, year, rows, or none.  [auto]"),
        **_flag("--day-first/--month-first", default=None, help="How to read 03/04/2024."),
        **_flag("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if 1,234 is ambiguous."),
        **_flag("--encoding", metavar="NAME", help="The text encoding, if it is not found."),
    },
    "The model, which seldom needs setting": {
        **_flag(
            "--expected-run-length", callback=_auto_or_number, metavar="ROWS", help="Mean rows between changes.  [auto]"
        ),
        **_flag("--drift", type=click.Choice(["auto", "0"]), help="0 holds the level steady between changes.  [auto]"),
        **_flag("--outliers", type=float, help="Prior probability of a stray row.  [0.01]"),
        **_flag("--predictive", type=click.Choice(["laplace", "map"]), help="The approximation used.  [laplace]"),
        **_flag("--max-runs", type=int, help="The most hypotheses kept.  [64]"),
    },
}


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}, invoke_without_command=True
)
@click.version_option(__version__, prog_name="bocpd-dirichlet")
@click.pass_context
def cli(context: click.Context) -> None:
    """Find out when a mix changed, how surely, and what moved.

    \b
    Examples:
      bocpd-dirichlet demo
      bocpd-dirichlet detect weights.xlsx --report report.html
      bocpd-dirichlet monitor visitors.csv --counts --expected 90,10 --state test.json
    """
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


@cli.command(cls=_Grouped)
@_under(_WRITING)
def demo(**flags: Any) -> None:
    """Find the reallocations in a simulated portfolio."""
    from .detect import run_demo

    run_demo(flags)


@cli.command(cls=_Grouped)
@click.argument("file", nargs=-1, required=True)
@click.option("--workers", type=click.IntRange(1), metavar="N", help="With --by, the most cores to use.  [all]")
@click.option("--scheduler", metavar="ADDRESS", help="With --by, run on this Dask cluster.")
@_under(*_FLAGS)
def detect(file: tuple[str, ...], **flags: Any) -> None:
    """Find the changes in a CSV, Excel, Parquet, JSON or database FILE, or a folder of them (- for standard input).

    \b
    Examples:
      bocpd-dirichlet detect polls.csv --sample-size n --plot polls.png
      bocpd-dirichlet detect holdings.csv --part holding --value weight --min-shift 2%
      bocpd-dirichlet detect events.csv --part variant --period hour --expected 50,50
      bocpd-dirichlet detect clients.parquet --by portfolio --format csv -o changes.csv
    """
    from .detect import run_detect

    run_detect(file if file[1:] else file[0], flags)


@cli.command(cls=_Grouped)
@click.argument("file", nargs=-1, required=True)
@click.option("--state", required=True, metavar="FILE", help="Where to keep what was learnt between runs.")
@click.option(
    "--alarm-exit-code", type=click.IntRange(0, 255), default=0, metavar="N", help="Exit with N after an alarm."
)
@click.option(
    "--max-silence", metavar="6h", callback=_seconds, help="Alarm when the newest row that is not empty is older."
)
@click.option(
    "--settle", metavar="48h", callback=_seconds, help="Hold back rows this near the newest, as still filling."
)
@_under(*(heading for heading in _FLAGS if heading != _WRITING))
def monitor(file: tuple[str, ...], state: str, alarm_exit_code: int, **flags: Any) -> int:
    """Print each alarm as a line of JSON, for the new rows of FILE (- for standard input).

    \b
    Examples:
      bocpd-dirichlet monitor visitors.csv --counts --state test.json --alarm-exit-code 1
      tail -n +1 -f visitors.jsonl | bocpd-dirichlet monitor - --counts --state test.json
    """
    from .monitor import run_monitor

    return run_monitor(file if file[1:] else file[0], state, alarm_exit_code, flags)


@cli.command(cls=_Grouped, name="filter")
@click.argument("file", nargs=-1, required=True)
@_only("--counts", "--trials", "--plot", "--title", "--format", "--output", "--probabilities", "--predictive")
@_only("--time", "--columns", "--part", "--value", "--period", "--where", "--sheet", "--query")
@_only("--day-first/--month-first", "--decimal", "--encoding")
@click.option("--max-runs", type=click.IntRange(0), metavar="N", help="The most runs kept, or 0 for all.  [32]")
@click.option(
    "--hazard",
    metavar="1/250",
    callback=_numbers,
    help="The chance of a change at each row, or a list of chances by the run's length.  [1/250]",
)
@click.option(
    "--prior",
    metavar="NU,CHI,...",
    callback=_numbers,
    help="A Boojum's nu and chi, or with --counts a Dirichlet's parameters.  [learnt from the first rows]",
)
def plain_filter(file: tuple[str, ...], **flags: Any) -> None:
    """Run the textbook filter over FILE, with no allowance for drift, seasons or stray rows.

    \b
    Examples:
      bocpd-dirichlet filter shares.csv --plot run_lengths.png
      bocpd-dirichlet filter clicks.csv --counts --prior 1,1 --hazard 1/1000 --format json
    """
    from .filter import run_filter

    run_filter(file if file[1:] else file[0], flags)


@cli.command(name="compile")
def compile_kernels() -> None:
    """Compile every kernel now, as when an image is built, so that no later run has to."""
    from .warm_up import warm_up

    warm_up()


def _fail(message: str) -> int:
    click.echo(f"Error: {printable(' '.join(message.splitlines()))}", err=True)
    return 2


def _for_windows(word: str) -> str:
    """Return its shells also split at &, | and the like, which Python's quoting leaves bare."""
    quoted = subprocess.list2cmdline([word])
    return (
        quoted
        if quoted.startswith('"') or re.fullmatch(r"[\w./:\\=-]+", word)
        else subprocess.list2cmdline([word + " "])[:-2] + '"'
    )


def _command_with(flags: dict[str, Any]) -> str:
    """Return the command that was run, with these flags in place of any of their names."""
    flags, given = {"--" + name.replace("_", "-"): value for name, value in flags.items()}, iter(sys.argv[1:])
    words = ["bocpd-dirichlet"]
    for word in given:
        if word in flags and word != "--day-first":
            next(given, None)
        elif word.partition("=")[0] not in flags:
            words.append(word)
    for flag, value in flags.items():
        if flag == "--day-first":
            words.append(flag if value else "--month-first")
        elif flag == "--where":
            words += [word for column, wanted in value for word in (flag, f"{column}={wanted}")]
        elif isinstance(value, tuple):
            safe = ('"' + one.replace('"', '""') + '"' if {",", '"'} & set(one) else one for one in map(str, value))
            words += [flag, ",".join(safe)]
        else:
            words += [flag, str(value)]
    return " ".join(map(_for_windows, words)) if os.name == "nt" else shlex.join(words)


def _run() -> int:
    try:
        with cli.make_context("bocpd-dirichlet", sys.argv[1:]) as context:
            status = cli.invoke(context) or 0
        sys.stdout.flush()
        return status
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.ClickException as error:
        return _fail(f"{error.format_message()} See --help.")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again on exit
        return 141
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except Unsettled as question:
        _fail(f"{question}{' The likeliest command is:' * bool(question.flags)}")
        if question.flags:
            click.echo(f"  {printable(_command_with(question.flags))}", err=True)
        return 2
    except (ValueError, ImportError) as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("there is not enough memory. Read fewer rows or parts with --where, --columns or --period.")
    except KeyboardInterrupt:
        return 130
    except Exception as error:  # Python would exit with 1, which a user may have chosen for an alarm
        _fail(f"unexpected {type(error).__name__}: {error}")
        return 70


def main() -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    status = _run()
    gc.freeze()  # or Python searches all the libraries' objects on its way out
    sys.exit(status)
