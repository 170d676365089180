"""The analysis of a series' groups, such as its sectors."""

from dataclasses import replace

from .._input.rows import checked
from .._input.sectors import groups_of, rolled_up, summed
from .analysis import Analysis


def analysis_by_group(parts: Analysis) -> Analysis:
    """Return the analysis of the groups, under those of the options that still apply once the parts are added up."""
    grouping = parts.options.groups
    done = {"groups": None, "cumulative": False, "negatives": "error", "blanks": "auto"}
    options = parts.options.changed(**done, prior=None, direction=None, expected_shares=None)
    table = checked(rolled_up(parts.table, grouping), options.changed(target=None))
    if parts.table.targets is not None:
        table = replace(table, targets=summed(parts.table.targets, groups_of(grouping, parts.table.names)[0]))
    if parts.table.ledger is not None and table.ledger is not None:
        # The groups do not show whole shares, and so not every return to an aim.
        returns = [row for row, _, is_return in parts.table.ledger.rebalances if is_return]
        table.ledger.ordinary[returns] = table.ledger.ordinary_later[returns] = True
    return Analysis(table, options)
