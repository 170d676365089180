"""What the names of columns say about them."""

import re
from collections.abc import Hashable, Sequence
from functools import lru_cache

TOTAL, SAMPLE_SIZE, ID, TIME = "a total", "a sample size", "an id", "a time"
_PATTERNS = {
    TIME: r"(.*_)?(date|datetime|timestamp|datum|fecha)(_(time|local|start|end|of_.*))?"
    r"|(created|updated|recorded)_at|.*_utc|as_of|ts|ds"
    r"|(time|hour|day|week|month|quarter|year|period|step|zeit|woche|monat|jahr)"
    r"(_(ending|end|start|starting|of|no|number|index))?",
    TOTAL: r"(grand_|row_)?(totals?|sum|summe|gesamt)(_(amount|value|count|votes|assets|usd|eur|gbp|pct))?",
    SAMPLE_SIZE: r"n_obs|(.*_)?(sample_?size|respondents)|sample|befragte",
    ID: r"(.*_)?id|index|row|row_(no|number)|nr|unnamed_0",
}
_SOURCE = (
    r"(poll(ster|_source)|polling_(firm|house|company|organi[sz]ation|institute)|institute?|house|sondeur|encuestadora)"
    r"(_name)?"
)
_LETTERS = {"n": SAMPLE_SIZE, "N": SAMPLE_SIZE, "t": TIME, "#": ID}


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()).strip("_")


@lru_cache(maxsize=4096)
def _role(name: str) -> str | None:
    return next((role for role, pattern in _PATTERNS.items() if re.fullmatch(pattern, _plain(name))), None)


def names_a_source(name: Hashable) -> bool:
    return isinstance(name, str) and re.fullmatch(_SOURCE, _plain(name)) is not None


def roles(names: Sequence[Hashable]) -> dict[Hashable, str]:
    """The columns whose names say that they are not parts, and what they are instead."""
    words = [name for name in names if isinstance(name, str)]
    found: dict[Hashable, str] = {name: role for name in words if (role := _role(name))}
    # Among arms called a, b, c ... or parties called S, M, N ..., a single letter is just a part.
    if sum(len(name) == 1 for name in words) <= 3:
        found |= {name: _LETTERS[name] for name in words if name in _LETTERS and len(names) > 2}
    return found
