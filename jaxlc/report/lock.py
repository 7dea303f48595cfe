"""One run at a time in an output folder.

The lock is the operating system's, so it ends with its process, however that ends. The lock file
itself means nothing: one that a killed run left behind is taken over.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from jaxlc.common.errors import DataError

LOCK_FILE = ".jaxlc.lock"

_held: set[tuple[int, int, Path]] = set()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold `folder`, or refuse if another process or thread does. The holder may hold it again."""
    path = folder.resolve() / LOCK_FILE
    claim = (os.getpid(), threading.get_ident(), path)
    if claim in _held:
        yield
        return
    with ExitStack() as stack:
        try:
            while not _acquire(path, stack):
                stack.close()
        except Timeout:
            raise DataError(
                f"Another run is writing into {folder}. Wait for it to finish, or choose another "
                "folder with --out."
            ) from None
        _held.add(claim)
        try:
            yield
        finally:
            _held.discard(claim)
            with suppress(OSError):
                path.unlink()


def _acquire(path: Path, stack: ExitStack) -> bool:
    """Lock `path`. False if its last holder removed it meanwhile, which voids the lock."""
    lock = FileLock(path, timeout=0)
    stack.callback(lock.release)
    handle = os.open(path, os.O_RDONLY | os.O_CREAT, 0o666)
    stack.callback(os.close, handle)
    lock.acquire()
    try:
        return os.path.samestat(os.fstat(handle), path.stat())
    except FileNotFoundError:
        return False
