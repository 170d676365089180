"""The command in a process of its own, forked from one that has loaded the libraries. A cold start takes seconds."""

import atexit
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from bocpd_dirichlet._cli import main

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["tests.warm", __name__])


def _child(arguments, folder, cwd, environment):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for number in 1, 2:
        os.dup2(os.open(Path(folder, str(number)), os.O_WRONLY | os.O_CREAT), number)
    sys.argv[:] = ["bocpd-dirichlet", *arguments]
    try:
        main()
    finally:  # Python's usual exit, which stops joblib's idle workers; that of a forked process waits for them
        threading._shutdown()
        atexit._run_exitfuncs()


def run(arguments, timeout):
    with tempfile.TemporaryDirectory() as folder:
        process = _SERVER.Process(target=_child, args=(arguments, folder, os.getcwd(), dict(os.environ)))
        process.start()
        process.join(timeout)
        if process.exitcode is None:
            process.kill()
            raise subprocess.TimeoutExpired(arguments, timeout)
        return subprocess.CompletedProcess(arguments, process.exitcode, *(Path(folder, n).read_text() for n in "12"))
