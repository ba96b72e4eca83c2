"""Once a GPU is lost, each of CuPy's destructors prints a traceback. That is kept from the user.

Nothing is hidden by it: the same error comes from the next call that does work, and is told then.
"""

import sys
import traceback
from dataclasses import dataclass
from types import TracebackType
from typing import Any

from screener.backends.faults import cuda_code


def _is_from_a_destructor(error: BaseException | None, trace: TracebackType | None) -> bool:
    """Such an error of CUDA's has passed through CuPy's compiled code alone."""
    if error is None or cuda_code(error) is None:
        return False
    return all(frame.f_code.co_filename.endswith(".pyx") for frame, _ in traceback.walk_tb(trace))


@dataclass(frozen=True)
class _UnraisableHook:
    usual: Any

    def __call__(self, report: Any) -> None:
        if not _is_from_a_destructor(report.exc_value, report.exc_traceback):
            self.usual(report)


@dataclass(frozen=True)
class _ExceptHook:
    usual: Any

    def __call__(self, kind: type, error: BaseException, trace: TracebackType | None) -> None:
        if not _is_from_a_destructor(error, trace):
            self.usual(kind, error, trace)


def hush_destructors() -> None:
    """Cython reports each such error through both of these hooks."""
    if not isinstance(sys.unraisablehook, _UnraisableHook):
        sys.unraisablehook = _UnraisableHook(sys.unraisablehook)
    if not isinstance(sys.excepthook, _ExceptHook):
        sys.excepthook = _ExceptHook(sys.excepthook)
