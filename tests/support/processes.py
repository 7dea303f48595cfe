"""Python in a process of its own, for what would disturb the tests' process."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def python(*words, file_size_limit=None, environment=None, **more):
    """Run to the end. Past `file_size_limit` bytes a write fails, as it does on a full disk."""
    words = [sys.executable, *map(str, words)]
    if file_size_limit is not None:
        limit = (
            "import os, resource, sys;"
            f"resource.setrlimit(resource.RLIMIT_FSIZE, ({file_size_limit},) * 2);"
            "os.execv(sys.executable, sys.argv[1:])"
        )
        words = [sys.executable, "-c", limit, *words]
        # Python does not notice a short write of its own bytecode, and would leave a cut file.
        environment = {**(environment or {}), "PYTHONDONTWRITEBYTECODE": "1"}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": ROOT, **more}
    return subprocess.run(words, env=os.environ | (environment or {}), **options)
