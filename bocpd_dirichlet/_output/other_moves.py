"""What a summary says beside the changes: the largest other moves, and the returns to an earlier mix."""

from typing import Any

from .._decide.policy import Move
from .._notices import counted, printable
from .._review.candidates import Unjudged
from .analysis import Analysis
from .findings import Findings
from .text import span, time_phrase

HEADING = "Other large moves, which are not counted as changes"
_NAMED_MOVES, _NAMED_RETURNS = 4, 3
_LEAST_NAMED = 0.02  # in Hellinger units: a point at 50%, or a tenth of a point at 0.25%
_MINOR = 0.2  # of the largest change or move; a smaller move is not worth naming beside it
_STEEPER = 3.0  # a move within a named one is worth naming too if it took so many times fewer rows


def _adds_to(move: Move, named: Move) -> bool:
    """Return whether a move tells something that one which is already named does not."""
    shared = min(move.last, named.last) - max(move.first, named.first) + 1
    fewer, more = sorted((move.rows, named.rows))
    return 2 * shared <= fewer or more > _STEEPER * fewer


def named_moves(result: Findings, analysis: Analysis) -> list[Any]:
    """Return the lines of `candidates` for the most prominent other move and the largest few, in time order."""
    (others, order), changes = analysis.candidates, analysis.changes
    by_line = {line: others[place] for line, place in enumerate((order - len(changes.starts)).tolist()) if place >= 0}
    remarked = Unjudged.REBALANCE, Unjudged.LAST_ROW  # these have sentences of their own
    moves = {line: other.move for line, other in by_line.items() if other.reason not in remarked}
    lines = [line for line, move in moves.items() if move.length >= _LEAST_NAMED]
    least = _MINOR * max([changes.shifts.max(initial=0.0), *(moves[line].shift for line in lines)])
    named = lines[:1]
    for line in sorted(lines[1:], key=lambda line: -moves[line].shift):
        if len(named) == _NAMED_MOVES or moves[line].shift < least:
            break
        if all(_adds_to(moves[line], moves[other]) for other in named):
            named.append(line)
    return list(result.candidates.iloc[sorted(named, key=lambda line: moves[line].first)].itertuples())


def other_move_in_words(move: Any) -> str:
    """Return a line of `candidates` as its dates, what moved, and why it is no change."""
    return f"{span(move)}: {printable(move.moved)} ({move.reason})"


def verdict(move: Any) -> str:
    """Return whether a line of `candidates` is a change and, if not, why."""
    return f"No: {move.reason}" if move.reason else "Yes"


def returns(states: list[int]) -> list[tuple[int, int]]:
    """Return each regime that comes back to a state which had been left, with the last regime in that state."""
    found: list[tuple[int, int]] = []
    last_seen: dict[int, int] = {}
    for regime, state in enumerate(states):
        if last_seen.get(state, regime - 1) < regime - 1:
            found.append((regime, last_seen[state]))
        last_seen[state] = regime
    return found


def returns_in_words(analysis: Analysis) -> list[str]:
    """Return a sentence for each of the latest changes that return to an earlier state."""
    edges, states = [0, *analysis.changes.starts.tolist()], analysis.states.tolist()

    def time(row: int) -> str:
        return time_phrase(analysis.table.labels[row], row)

    found = returns(states)
    sentences = [
        f"The change at {time(edges[regime])} returns to state {states[regime]},"
        f" the mix of {time(edges[earlier])} to {time(edges[earlier + 1] - 1)}."
        for regime, earlier in found[-_NAMED_RETURNS:]
    ]
    if unnamed := len(found) - len(sentences):
        sentences.append(f"The mix also returned to a former state at {counted(unnamed, 'earlier change')}.")
    return sentences
