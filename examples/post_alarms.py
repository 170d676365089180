"""Post each alarm on standard input to the chat webhook in WEBHOOK_URL, as {"text": ...}. See docs/monitoring.md."""

import email.utils
import html
import json
import os
import sys
import time
import urllib.error
import urllib.request

TRIES, LONGEST_WAIT = 5, 300  # for each alarm; and seconds


def message(alarm):
    key = "".join(f"{name} {value}: " for name, value in alarm.get("key", {}).items())
    text = f"{key}{alarm['kind']} alarm since {alarm['time']}: {alarm['moved']} [{alarm['id']}]"
    return html.escape(text, quote=False)  # so that a name like <!channel> stays text


def seconds_to_wait(retry_after):
    """Return the wait that a Retry-After header asks for, which is a number of seconds or a date."""
    try:
        return float(int(retry_after))
    except (TypeError, ValueError):
        date = email.utils.parsedate_tz(retry_after or "")
        return email.utils.mktime_tz(date) - time.time() if date else 1.0


def post(url, text):
    """Post the text, and try again after a wait if the server is busy. Raise an OSError if it was not taken."""
    request = urllib.request.Request(url, json.dumps({"text": text}).encode(), {"Content-Type": "application/json"})
    for tries_left in reversed(range(TRIES)):
        try:
            return urllib.request.urlopen(request, timeout=30).close()
        except urllib.error.HTTPError as error:
            wait = seconds_to_wait(error.headers["Retry-After"])
            if error.code not in (429, 503) or not tries_left or wait > LONGEST_WAIT:
                raise
            time.sleep(max(wait, 0))


if __name__ == "__main__":
    url, unsent = os.environ["WEBHOOK_URL"], 0
    for line in sys.stdin:
        try:
            post(url, message(json.loads(line)))
        except OSError as error:
            print(f"Not posted ({error}): {line}", end="", file=sys.stderr)
            unsent += 1
    sys.exit(bool(unsent))
