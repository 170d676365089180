"""Sizes beyond which input is refused at once."""

MAX_PARTS = 10_000
MAX_ROWS = 50_000_000
MAX_CELLS = 500_000_000
MAX_LINE_BYTES = 1_000_000
MAX_UNPACKED_BYTES = 1_500_000_000  # what a small file may unpack to
LEAST_JUDGED_ROWS = 5  # three before a change, and two after
MAX_TRACED_RUNS = 2 * 20_000**2  # over all rows and members of the bank; hindsight keeps several gigabytes of them


def check_size(rows: int, parts: int, more: bool = False) -> None:
    """Raise an error if a table of this size is past the limits.

    `more` says that the rows are only those read so far.
    """
    if parts > MAX_PARTS:
        raise ValueError(
            f"{parts:,} columns is over the limit of {MAX_PARTS:,} parts."
            " Group the small ones, or transpose the table if time runs across it."
        )
    if rows > MAX_ROWS or rows * parts > MAX_CELLS:
        raise ValueError(
            f"{rows:,} rows{' or more' * more} of {parts:,} parts is over the limit of {MAX_ROWS:,} rows"
            f" and {MAX_CELLS:,} cells."
            " Use longer periods, or feed a Detector in pieces."
        )
