"""Whether a move was between groups of parts, or within them, in words."""

from collections.abc import Hashable, Sequence

import numpy as np

from .._input.sectors import Grouping, groups_of, summed
from .._numerics.blocks import Array
from .._trades.trading import distance
from .text import moves_in_words

_NOTABLE = 0.25  # of a move; less of it between groups, or within them, goes unsaid
_MOST = 0.8  # of what moved within groups; if one group has so much, it is named


def among_groups(grouping: Grouping | None, names: Sequence[Hashable], moves: Array) -> Array:
    """Return words to add to the phrase of each move. They are empty without groups."""
    phrases = np.full(len(moves), "", object)
    if grouping is None:
        return phrases
    numbers, groups = groups_of(grouping, names)
    for line, move in enumerate(moves):
        between = summed(move, numbers)
        within = 0.5 * (summed(np.abs(move), numbers) - np.abs(between))
        if distance(between) > _NOTABLE * distance(move):
            phrases[line] += f"; between groups: {moves_in_words(groups, between.tolist())}"
        if within.sum() > _NOTABLE * distance(move):
            place = groups[within.argmax()] if within.max() > _MOST * within.sum() else "groups"
            phrases[line] += f"; {'and ' * bool(phrases[line])}within {place}"
    return phrases
