"""The command line. This module only declares it: the work is imported once a command runs."""

import gc
import os
import re
import shlex
import subprocess
import sys
from typing import Any

import click

from .. import __version__
from .._notices import Unsettled, printable
from . import parsing
from .shared_flags import FLAGS, WRITING, Grouped, only, under

_OBJECTS_PER_COLLECTION = 10_000  # at the usual 700, a tenth of the start goes on searching freshly imported modules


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


@cli.command(cls=Grouped)
@under(WRITING)
def demo(**flags: Any) -> None:
    """Find the reallocations in a simulated portfolio."""
    from .detect import run_demo

    run_demo(flags)


@cli.command(cls=Grouped)
@click.argument("file", nargs=-1, required=True)
@click.option("--workers", type=click.IntRange(1), metavar="N", help="With --by, the most cores to use.  [all]")
@click.option("--scheduler", metavar="ADDRESS", help="With --by, run on this Dask cluster.")
@under(*FLAGS)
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


@cli.command(cls=Grouped)
@click.argument("file", nargs=-1, required=True)
@click.option("--state", required=True, metavar="FILE", help="Where to keep what was learnt between runs.")
@click.option(
    "--alarm-exit-code", type=click.IntRange(0, 255), default=0, metavar="N", help="Exit with N after an alarm."
)
@click.option(
    "--max-silence",
    metavar="6h",
    callback=parsing.seconds,
    help="Alarm when the newest row that is not empty is older.",
)
@click.option(
    "--settle", metavar="48h", callback=parsing.seconds, help="Hold back rows this near the newest, as still filling."
)
@under(*(heading for heading in FLAGS if heading != WRITING))
def monitor(file: tuple[str, ...], state: str, alarm_exit_code: int, **flags: Any) -> int:
    """Print each alarm as a line of JSON, for the new rows of FILE (- for standard input).

    \b
    Examples:
      bocpd-dirichlet monitor visitors.csv --counts --state test.json --alarm-exit-code 1
      tail -n +1 -f visitors.jsonl | bocpd-dirichlet monitor - --counts --state test.json
    """
    from .monitor import run_monitor

    return run_monitor(file if file[1:] else file[0], state, alarm_exit_code, flags)


@cli.command(cls=Grouped, name="filter")
@click.argument("file", nargs=-1, required=True)
@only("--counts", "--trials", "--plot", "--title", "--format", "--output", "--probabilities", "--predictive")
@only("--time", "--columns", "--part", "--value", "--period", "--where", "--sheet", "--query")
@only("--day-first/--month-first", "--decimal", "--encoding")
@click.option("--max-runs", type=click.IntRange(0), metavar="N", help="The most runs kept, or 0 for all.  [32]")
@click.option(
    "--hazard",
    metavar="1/250",
    callback=parsing.numbers,
    help="The chance of a change at each row, or a list of chances by the run's length.  [1/250]",
)
@click.option(
    "--prior",
    metavar="NU,CHI,...",
    callback=parsing.numbers,
    help="A Boojum's nu and chi, or with --counts a Dirichlet's parameters.  [learnt from the first rows]",
)
def plain_filter(file: tuple[str, ...], **flags: Any) -> None:
    """Run the textbook filter over FILE, with no allowance for drift, seasons or outliers.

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
    """Return the word quoted for Windows, whose shells also split at & and |, which Python's quoting leaves bare."""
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
