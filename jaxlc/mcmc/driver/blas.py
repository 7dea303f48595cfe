"""Keep BLAS on one thread while chains run.

The chains already have a core each. BLAS's own threads gain nothing on matrices this small, and
spin between calls on the cores that the other chains need.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

import scipy.linalg  # noqa: F401  (JAX's LAPACK, which must be loaded to be limited)
from threadpoolctl import threadpool_limits

_lock = Lock()
_limits: list[threadpool_limits] = []


@contextmanager
def one_thread() -> Iterator[None]:
    """The setting is global, so of fits that overlap the last to end restores it."""
    with _lock:
        _limits.append(threadpool_limits(1, "blas"))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().restore_original_limits()
