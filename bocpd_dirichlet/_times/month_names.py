"""The names of months and weekdays, in the languages that Babel knows them in."""

import unicodedata
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

_ENGLISH_MONTHS = "january february march april may june july august september october november december"
_ENGLISH_DAYS = "monday tuesday wednesday thursday friday saturday sunday"
_LANGUAGES = "de de_AT fr es pt it nl sv da nb fi pl cs sk sl hr hu ro tr el ru uk bg id ca et lv lt is"
_SHORTEST = 3  # letters of an abbreviation
_CATALAN_AUGUST = "ag"  # the one that has fewer


def folded(word: str) -> str:
    """Return the word's letters without case or accents."""
    letters = unicodedata.normalize("NFKD", word.casefold().replace("\u0131", "i"))
    return "".join(letter for letter in letters if letter.isalpha())


def _abbreviated(names: Iterable[tuple[int, str]], shortest: int = _SHORTEST) -> dict[str, int]:
    """Return the number of each name, and of every beginning of one that only one number has."""
    beginnings: dict[str, set[int]] = {}
    whole: dict[str, set[int]] = {}
    for number, name in names:
        word = folded(name.split()[-1].removesuffix("-feira").rpartition("\u2019")[2])
        whole.setdefault(word, set()).add(number)
        for length in range(shortest, len(word)):
            beginnings.setdefault(word[:length], set()).add(number)
    return {word: min(found) for word, found in (beginnings | whole).items() if len(found) == 1}


def _names(by_context: Any) -> Iterator[tuple[int, str]]:
    for context in "format", "stand-alone":
        for width in "wide", "abbreviated":
            yield from by_context[context][width].items()


_ENGLISH = _abbreviated(enumerate(_ENGLISH_MONTHS.split(), 1)), _abbreviated(enumerate(_ENGLISH_DAYS.split()), 2)


@cache
def _others() -> list[tuple[dict[str, int], dict[str, int]]]:
    from babel import Locale

    locales = [Locale.parse(language) for language in _LANGUAGES.split()]
    spellings = {"de": [(3, "mrz"), (3, "maerz")]}  # as spreadsheets write them
    return [
        (_abbreviated([*_names(one.months), *spellings.get(one.language, [])]), _abbreviated(_names(one.days), 2))
        for one in locales
    ]


def _languages() -> Iterator[tuple[dict[str, int], dict[str, int]]]:
    yield _ENGLISH
    yield from _others()


def is_month(word: str) -> bool:
    return (len(word) >= _SHORTEST or word == _CATALAN_AUGUST) and any(
        word in months for months, _ in _languages()
    )  # loading them is slow


def is_weekday(word: str) -> bool:
    return any(word in days for _, days in _languages())


def month_numbers(words: set[str]) -> dict[str, int]:
    """Return the months' numbers by name, in the language that knows most of these folded words.

    The language matters, since listopad is November in Polish and October in Croatian.
    """
    if words <= _ENGLISH[0].keys():
        return _ENGLISH[0]
    ranked = sorted((months for months, _ in _languages()), key=lambda months: -len(words & months.keys()))
    return {word: months[word] for months in reversed(ranked) for word in words & months.keys()}
