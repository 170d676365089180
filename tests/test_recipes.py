"""The recipes in docs/monitoring.md, run as they are written."""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from .support import ROOT, one_change

MANUAL = (ROOT / "docs" / "monitoring.md").read_text()


@pytest.fixture
def shell(tmp_path):
    frame = one_change().rename(columns={"a": "<!channel>"}) * 5000
    frame.round().astype(int).assign(test="checkout").to_csv(tmp_path / "visitors.csv")
    shutil.copy(ROOT / "examples" / "post_alarms.py", tmp_path)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(line, **variables):
        environment = os.environ | {"PATH": path, "no_proxy": "*"} | variables
        return subprocess.run(["sh", "-c", line], cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


def test_cron_has_something_to_mail_only_after_an_alarm_or_a_failure(shell, tmp_path):
    line = re.search(r"^\S+ \* \* \* \* cd \S+ && (.*)", MANUAL, re.MULTILINE)[1]
    first, second = shell(line), shell(line)
    assert json.loads(first.stdout)["key"] == {"test": "checkout"} and first.stderr == ""
    assert second.stdout + second.stderr == ""
    (tmp_path / "visitors.csv").unlink()
    assert "visitors.csv" in shell(line).stdout


@pytest.mark.parametrize("status", [200, 429, 500])
def test_alarms_reach_a_webhook_or_are_told(shell, status):
    posted = []

    class Chat(BaseHTTPRequestHandler):
        def do_POST(self):
            posted.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"])
            self.send_response(200 if status == 429 and len(posted) > 1 else status)
            self.send_header("Retry-After", "1")
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Chat) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        line = re.search(r"^bocpd-dirichlet .* post_alarms.py$", MANUAL, re.MULTILINE)[0]
        done = shell(line, WEBHOOK_URL=f"http://127.0.0.1:{server.server_port}/hook")
        server.shutdown()
    assert len(posted) == 1 + (status == 429) and posted[0].startswith("test checkout: level alarm since 2024-03-01")
    assert "&lt;!channel&gt; -" in posted[0]
    assert (done.returncode, "Not posted" in done.stderr) == (status == 500, status == 500)
