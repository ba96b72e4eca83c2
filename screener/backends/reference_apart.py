"""The reference's lives, found by a second Python: the `sgp4` package holds the interpreter."""

import os
import pickle
import subprocess
import sys
import tempfile
from dataclasses import replace

import numpy as np

from screener.backends.protocol import LIFE, Job
from screener.backends.reference_lives import lives_of
from screener.backends.reference_paths import paths_of
from screener.basics.table import Array


class LivesApart:
    """The work starts at once. `close` ends it."""

    def __init__(self, job: Job) -> None:
        self._track_count = len(job.tracks)
        self._process: subprocess.Popen[bytes] | None = None
        # It must import what this process does, and nothing from the working folder.
        command = [sys.executable or "", "-P", "-m", __name__]
        settings = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        try:
            with tempfile.TemporaryFile() as given:
                pickle.dump(replace(job, samples=job.samples[:0]), given)  # lives need no samples
                given.seek(0)
                self._process = subprocess.Popen(
                    command,
                    stdin=given,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | settings,
                )
        except OSError:
            pass

    def result(self) -> Array | None:
        """None if the process could not run. The caller then does the work itself."""
        if self._process is None:
            return None
        answer, _ = self._process.communicate()
        if self._process.returncode or len(answer) != self._track_count * LIFE.itemsize:
            return None
        return np.frombuffer(answer, LIFE).copy()

    def close(self) -> None:
        if self._process is not None:
            with self._process:
                self._process.kill()


if __name__ == "__main__":
    given_job = pickle.load(sys.stdin.buffer)
    sys.stdout.buffer.write(lives_of(given_job, paths_of(given_job)).tobytes())
