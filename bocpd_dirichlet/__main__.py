"""The command line, as `python -m bocpd_dirichlet`."""

from ._cli import main

main()
