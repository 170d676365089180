"""The command to offer when a file can be read in more than one way."""

import os
import re
import shlex
import subprocess
import sys
from typing import Any


def _for_windows(word: str) -> str:
    """Return the word quoted for Windows, whose shells also split at & and |, which Python's quoting leaves bare."""
    quoted = subprocess.list2cmdline([word])
    return (
        quoted
        if quoted.startswith('"') or re.fullmatch(r"[\w./:\\=-]+", word)
        else subprocess.list2cmdline([word + " "])[:-2] + '"'
    )


def command_with(flags: dict[str, Any]) -> str:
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
