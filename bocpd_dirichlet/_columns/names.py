"""What the names of columns say about them."""

import re
from collections.abc import Hashable, Sequence
from functools import lru_cache

TOTAL, SAMPLE_SIZE, ID, TIME = "a total", "a sample size", "an id", "a time"
_PATTERNS = {
    TIME: r"(.*_)?(date|datetime|timestamp|datum|fecha)(_(time|local|start|end|of_.*|hour(_.*)?))?|time_period"
    r"|(created|updated|recorded)_at|.*_utc|as_of|ts|ds"
    r"|(time|hour|day|week|month|quarter|year|period|step|zeit|woche|monat|jahr)"
    r"(_(ending|end|start|starting|of|no|number|index))?",
    TOTAL: r"(grand_|row_)?(totals?|sum|summe|gesamt)(_(amount|value|count|votes|assets|usd|eur|gbp|pct))?",
    SAMPLE_SIZE: r"n_obs|(.*_)?(sample_?size|respondents)|sample|befragte|(sous_)?[e\u00e9]chantillon",
    ID: r"(.*_)?(ids?|cusip|isin|sedol|figi|wkn|cik)|index|row|row_(no|number)|nr|unnamed_0",
}
_SOURCE = (
    r"(poll(ster|_source)|polling_(firm|house|company|organi[sz]ation|institute)|(nom_)?institute?|house|sondeur|encuestadora"
    r"|firm(?=_title))(_name|_title)?"
)
_UNDECIDED = (
    r"(.*_)?(undecided|unsure|not_sure|do_?n_?o?t_know|no_opinion|no_answer|refused|unentschlossene?|wei(ss|\u00df)_nicht"
    r"|ind[e\u00e9]cis(os|i)?|os[a\u00e4]kra|vet_ej|ns_nc)(_.*)?"
)
# Weaker signs, as whole words anywhere in a name. They only ever choose among readings that the values allow.
_HINTS = {
    "start": "start from begin beginning debut d\u00e9but von inicio",
    "end": "end to until fin bis ende",
    "clock": "time hour clock uhrzeit zeit heure hora",
    "time": "year month week day period step time",
    "total": "total totals subtotal sum all overall aum nav gesamt summe portfolio world eu27 eu28",
    "lead": "lead margin spread net diff difference differential gap moe error vorsprung",
    "part": "holding ticker symbol security asset instrument isin cusip party parti candidate candidat answer variant"
    " arm sector category issuer sedol figi",
    "place": "geo country countries entity area",
    "measure": "unit uom indicator metric measure kpi",
    "referrer": "source referrer utm medium",
    "code": "cusip isin sedol figi wkn",
    "title": "name issuer ticker symbol security holding description company",
    "class": "class",
    "option": "put putcall",
    "action": "action type side transaction activity operation buy",
    "exchange": "fx exchange",
    "arm": "variant variation arm group bucket cohort control treatment treated test experiment",
    "rest": "other others rest sonstige autres otros \u00f6vriga",
    "rate": "rate rates ctr cvr ratio quote taux tasa",
    "outcome": "converted conversion subscribed clicked purchased bought success signup retained churned outcome",
}
# The stages of funnels, in the singular. The first are what is tried, and the others what may come of it.
_TRIED = "visitor user session impression pageview view visit trial attempt request exposure recipient sent delivered"
_TRIED += " participant unit lead traffic besucher sitzungen visiteur visitante"
_ACHIEVED = "click clicked open opened conversion converted signup registration enrollment enrolment install cart"
_ACHIEVED += (
    " checkout order purchase payment sale subscription subscriber subscribed buyer booking transaction success"
)
_ACHIEVED += " successe error bounce reply klick bestellungen achat conversione"
UNITS = {
    "weight": "weight weights pct percent percentage allocation share intentions gewicht",
    "value": "value mv marketvalue amount exposure wert",
    "quantity": "quantity qty shares shrs sshprnamt units volume",
    "price": "price px close kurs",
    "cost": "cost basis book pnl gain",
}
_CALENDAR = {
    "year": "year yr jahr ann\u00e9e annee a\u00f1o ano anno \u5e74",
    "quarter": "quarter qtr quartal",
    "month": "month mon mnth monat mois mes mese \u6708",
    "week": "week wk woche kw",
    "day": "day tag jour d\u00eda dia giorno \u65e5",
    "hour": "hour hr stunde",
    "minute": "minute",
}
_LETTERS = {"n": SAMPLE_SIZE, "N": SAMPLE_SIZE, "t": TIME, "#": ID}


@lru_cache(maxsize=1 << 14)
def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()).strip("_")


def words_of(name: Hashable) -> list[str]:
    return _plain(str(name).replace("%", " percent ")).split("_")


def _by_word(groups: dict[str, str]) -> dict[str, set[str]]:
    words = {word for signs in groups.values() for word in signs.split()}
    return {word: {group for group, signs in groups.items() if word in signs.split()} for word in words}


_HINTS_OF, _UNITS_OF = _by_word(_HINTS), _by_word(UNITS)


def hints(name: Hashable) -> set[str]:
    return {hint for word in words_of(name) for hint in _HINTS_OF.get(word, ())}


def likeness_to_a_part(name: Hashable) -> int:
    """Return how much a column's name suggests that it names the parts of a mix, and not separate series."""
    own = hints(name)
    return -2 if "measure" in own else 1 if "part" in own else -1 if "place" in own else 0


def unit_of(name: Hashable) -> str | None:
    units = {unit for word in words_of(name) for unit in _UNITS_OF.get(word, ())}
    return next((unit for unit in ("price", "cost", *UNITS) if unit in units), None) if units else None


def _is_among(word: str, stages: str) -> bool:
    return word.removesuffix("s") in stages.split()


def stages_in(name: Hashable) -> str:
    """Return its words that name a stage of a funnel."""
    return "_".join(word for word in words_of(name) if _is_among(word, f"{_TRIED} {_ACHIEVED}"))


def counts_trials(name: Hashable) -> bool:
    """Return whether a column counts visitors, sessions or the like, and is no rate or time of theirs."""
    words = words_of(name)
    return _is_among(words[-1], _TRIED) and "per" not in words


def without_stages(name: Hashable) -> str:
    return "_".join(
        word
        for word in words_of(name)
        if word not in (*stages_in(name).split("_"), "n", "num", "total", "unique", "count")
    )


def is_stage_of(inner: Hashable, outer: Hashable) -> bool:
    """Return whether one name reads as a later stage of the other.

    So control_conversions is of control_visitors, but not new_users of old_users, nor errors of successes.
    """
    stages = stages_in(inner), stages_in(outer)
    if not all(stages) or stages[0] == stages[1] or "success" in stages[1]:
        return False
    return without_stages(outer) in ("", without_stages(inner))


def calendar_field(name: Hashable) -> str | None:
    word = str(name).strip().lower()
    return next((field for field, names in _CALENDAR.items() if word in names.split()), None)


@lru_cache(maxsize=1 << 14)
def _role(name: str) -> str | None:
    return next((role for role, pattern in _PATTERNS.items() if re.fullmatch(pattern, _plain(name))), None)


def names_a_source(name: Hashable) -> bool:
    return isinstance(name, str) and re.fullmatch(_SOURCE, _plain(name)) is not None


def names_the_undecided(name: Hashable) -> bool:
    """Return whether a part of a poll holds those who gave no choice."""
    return isinstance(name, str) and re.fullmatch(_UNDECIDED, _plain(name)) is not None


def roles(names: Sequence[Hashable]) -> dict[Hashable, str]:
    """Return the columns whose names say that they are not parts, and what they are instead."""
    words = [name for name in names if isinstance(name, str)]
    found: dict[Hashable, str] = {name: role for name in words if (role := _role(name))}
    # Among arms called a, b, c ... or parties called S, M, N ..., a single letter is just a part.
    if sum(len(name) == 1 for name in words) <= 3:
        found |= {name: _LETTERS[name] for name in words if name in _LETTERS and len(names) > 2}
    return found
