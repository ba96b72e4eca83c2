"""Plants one fault at a time in a group of modules, and says which of them no test catches.

    python tests/mutate.py [GROUP ...] [--only TEXT] [--survivors]

The faults are mutmut's. Its runner is not used, because it leaves out properties and named limits,
and works on a copy of the package, which an editable install of the compiled core shadows.
Here each mutant lives in a forked process, which runs the tests that reach its function, quickest
first. A test cannot catch a mutant through a subprocess, or through a result that it has cached.
`filterwarnings` marks have no effect here: a test of warnings takes the `recwarn` fixture.
"""

import argparse
import contextlib
import difflib
import importlib
import json
import os
import signal
import sys
import threading
import time
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import libcst as cst
import pytest
from _pytest.runner import runtestprotocol
from libcst.metadata import MetadataWrapper, PositionProvider
from mutmut.mutation.mutators import mutation_operators

ROOT = Path(__file__).resolve().parent.parent
GOAL = 0.9
# A mutant that takes this much more processor time than its tests did is in an endless loop.
SLOWER = 5
GRACE_S = 2
# One fault in a string is enough, and "string.wrap" plants it.
REPEATS = ("string.lower", "string.upper")
INERT = (cst.Annotation, cst.Decorator, cst.Import, cst.ImportFrom)
FORK = get_context("fork")


@dataclass(frozen=True)
class Group:
    """Patterns of source files below screener/, and of their tests below tests/."""

    sources: list[str]
    tests: str


GROUPS = {
    "risk": Group(["risk/model.py", "risk/tails.py", "risk/tle_errors.py"], "risk/test_model_*.py"),
    "nightly": Group(["nightly/news.py", "nightly/identity.py"], "nightly/test_rules_*.py"),
    "avoidance": Group(["avoidance/*.py"], "avoidance/test_*.py"),
    "verification": Group(
        ["screening/verify.py", "backends/compare.py"], "screening/test_verif*.py"
    ),
}


@dataclass(frozen=True)
class Mutant:
    path: Path
    line: int
    function: str | None  # the outermost one around the fault
    tree: cst.Module
    statement: cst.CSTNode  # at the top level of the module
    original: cst.CSTNode
    faulty: cst.CSTNode

    def faulty_statement(self):
        return self.statement.deep_replace(self.original, self.faulty)

    def source(self):
        body = list(self.tree.body)
        body[body.index(self.statement)] = self.faulty_statement()
        return self.tree.with_changes(body=body).code

    def change(self):
        before = self.tree.code_for_node(self.statement).splitlines()
        after = self.tree.code_for_node(self.faulty_statement()).splitlines()
        lines = list(difflib.unified_diff(before, after, n=0))[2:]
        return "\n".join(f"  {line[0]} {line[1:].strip()}" for line in lines if line[0] in "+-")

    def title(self):
        return f"{self.path.relative_to(ROOT)}:{self.line} {self.function or ''}"


@dataclass(frozen=True)
class Trace:
    """What one test did with no fault planted."""

    seconds: float
    functions: set[tuple[str, str]]  # file and name


def mutants_of(path):
    wrapper = MetadataWrapper(cst.parse_module(path.read_text()))
    places = wrapper.resolve(PositionProvider)
    tree = wrapper.module

    def below(node, statement, function):
        is_docstring = isinstance(node, cst.Expr) and isinstance(node.value, cst.SimpleString)
        if is_docstring or isinstance(node, INERT):
            return
        if function is None and isinstance(node, cst.FunctionDef):
            function = node.name.value
        for kind, name, operator in mutation_operators:
            if isinstance(node, kind) and name not in REPEATS:
                for faulty in operator(node):
                    line = places[node].start.line
                    yield Mutant(path, line, function, tree, statement, node, faulty)
        for child in node.children:
            yield from below(child, statement, function)

    return [mutant for statement in tree.body for mutant in below(statement, statement, None)]


def module_of(path):
    return importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))


def load(path, source):
    """Runs `source` as the module at `path`, and renews what other modules imported from it."""
    names = vars(module_of(path))
    before = dict(names)
    exec(compile(source, path, "exec"), names)
    renewed = [name for name in before if names[name] is not before[name]]
    for module in list(sys.modules.values()):
        theirs = getattr(module, "__dict__", {})
        if str(theirs.get("__file__")).startswith((f"{ROOT}/screener", f"{ROOT}/tests")):
            for name in renewed:
                if name in theirs and theirs[name] is before[name]:
                    theirs[name] = names[name]


def passes(test, following=None):
    return not any(report.failed for report in runtestprotocol(test, False, following))


def trace_tests(tests, paths, pipe):
    """Sends each test's `Trace` and the modules that were imported, or the name of a failure."""
    for path in paths:
        load(path, path.read_text())  # so that loading alone is known to fail no test
    files = {str(path) for path in paths}
    called = set()

    def note_call(frame, *_):
        if frame.f_code.co_filename in files:
            called.add((frame.f_code.co_filename, frame.f_code.co_name))

    sys.settrace(note_call)
    threading.settrace(note_call)
    traces = []
    for test in tests:
        called.clear()
        began_s = time.process_time()
        if not passes(test):
            pipe.send(test.nodeid)
            return
        traces.append(Trace(time.process_time() - began_s, set(called)))
    pipe.send((traces, list(sys.modules)))


def try_mutant(mutant, tests, allowed_s):
    """Ends the process, with status 0 only if every test passes."""
    signal.setitimer(signal.ITIMER_PROF, allowed_s)
    pytest.Function.repr_failure = lambda *_: "caught"  # a traceback takes longer than a test
    try:
        load(mutant.path, mutant.source())
        survived = all(map(passes, tests, [*tests[1:], None]))
    except BaseException:
        survived = False
    os._exit(0 if survived else 1)


class Campaign:
    """A pytest plugin that runs the collected tests once for each mutant."""

    def __init__(self, mutants):
        self.mutants = mutants
        self.survivors = []

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        if session.testsfailed or not session.items:
            pytest.exit("the tests could not be collected")
        traced = sorted(self._trace(session.items), key=lambda pair: pair[1].seconds)
        for mutant in self.mutants:
            if self._survives(mutant, traced):
                self.survivors.append(mutant)
                print(f"{mutant.title()}\n{mutant.change()}", flush=True)
        return True

    def _trace(self, tests):
        paths = {mutant.path for mutant in self.mutants}
        receiver, sender = FORK.Pipe(duplex=False)
        FORK.Process(target=trace_tests, args=(tests, paths, sender)).start()
        sender.close()
        answer = receiver.recv()
        if isinstance(answer, str):
            pytest.exit(f"{answer} fails with no fault planted")
        traces, modules = answer
        for name in modules:  # import once here, not in every mutant
            with contextlib.suppress(ImportError):
                importlib.import_module(name)
        return zip(tests, traces, strict=True)

    def _survives(self, mutant, traced):
        tests = []
        allowed_s = GRACE_S
        for test, trace in traced:
            if mutant.function is None or (str(mutant.path), mutant.function) in trace.functions:
                tests.append(test)
                allowed_s += SLOWER * trace.seconds
        process = FORK.Process(target=try_mutant, args=(mutant, tests, allowed_s))
        process.start()
        process.join()
        return process.exitcode == 0


def run_group(name, options):
    """Prints the survivors and the share caught. Exits with 1 if that is below the goal."""
    group = GROUPS[name]
    paths = [path for one in group.sources for path in sorted((ROOT / "screener").glob(one))]
    tests = sorted(str(path) for path in (ROOT / "tests").glob(group.tests))
    record = ROOT / "build" / f"survivors-{name}.json"
    mutants = [mutant for path in paths for mutant in mutants_of(path)]
    mutants = [mutant for mutant in mutants if options.only in mutant.title()]
    if options.survivors:
        changes = set(json.loads(record.read_text()))
        mutants = [mutant for mutant in mutants if mutant.change() in changes]
    if not tests or not mutants:
        sys.exit(f"{name}: {len(mutants)} mutants and {len(tests)} files of tests; nothing to do")

    print(f"{name}: trying {len(mutants)} mutants", flush=True)
    campaign = Campaign(mutants)
    if pytest.main(["-qq", "--capture=sys", "--assert=plain", *tests], [campaign]):
        sys.exit(2)
    record.parent.mkdir(exist_ok=True)
    record.write_text(json.dumps([mutant.change() for mutant in campaign.survivors]))
    caught = len(mutants) - len(campaign.survivors)
    print(f"{name}: caught {caught} of {len(mutants)} ({caught / len(mutants):.1%})")
    sys.exit(0 if caught >= GOAL * len(mutants) else 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--only", default="", help="part of a file's or a function's name")
    parser.add_argument("--survivors", action="store_true", help="only those of the last run")
    options = parser.parse_args()
    if set(options.groups) - set(GROUPS):
        parser.error(f"the groups are {', '.join(GROUPS)}")
    statuses = []
    for name in options.groups or GROUPS:
        process = FORK.Process(target=run_group, args=(name, options))
        process.start()
        process.join()
        statuses.append(process.exitcode)
    return 1 if any(statuses) else 0


if __name__ == "__main__":
    sys.exit(main())
