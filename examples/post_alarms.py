"""Post each alarm on standard input to the chat webhook in WEBHOOK_URL, as {"text": ...}. See docs/monitoring.md."""

import html
import json
import os
import sys
import urllib.request


def message(alarm):
    key = "".join(f"{name} {value}: " for name, value in alarm.get("key", {}).items())
    text = f"{key}{alarm['kind']} alarm since {alarm['time']}: {alarm['moved']} [{alarm['id']}]"
    return html.escape(text, quote=False)  # so that a name like <!channel> stays text


if __name__ == "__main__":
    url, unsent = os.environ["WEBHOOK_URL"], 0
    for line in sys.stdin:
        body = json.dumps({"text": message(json.loads(line))}).encode()
        try:
            request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
            urllib.request.urlopen(request, timeout=30).close()
        except OSError as error:
            print(f"Not posted ({error}): {line}", end="", file=sys.stderr)
            unsent += 1
    sys.exit(bool(unsent))
