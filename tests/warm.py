"""What a forked command finds loaded."""

from numba.core.registry import cpu_target

from bocpd_dirichlet._cli import detect, monitor  # noqa: F401

cpu_target.target_context.refresh()
