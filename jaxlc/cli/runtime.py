"""Process-wide settings that suit a command but that a library must not choose for its caller."""

import os
import tempfile
from pathlib import Path

import platformdirs


def use_compile_cache() -> None:
    """Keep compiled programs on disk, so that a second run of the same shape starts sooner.

    JAX reads these variables when it is imported, so call this first. Values that the user has
    set win, and a cache folder that cannot be written is done without.
    """
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = Path(platformdirs.user_cache_dir("jaxlc", appauthor=False)) / "compiled"
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_ENTRY_SIZE_BYTES", "0")
