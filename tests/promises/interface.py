"""The installed product's interface, as one fact to a line.

A release's facts must all still be true today. A place is part of a fact only where a program can
rely on it: for positional arguments and for columns. So additions at the end falsify nothing.
"""

import inspect
import json
import re

import numpy as np
import typer
from support import COLLISION, cli, http_server, times

import screener
from screener.cli.main import app

START = "2009-02-10T16:00"
TCA = "2009-02-10T16:56"
IRIDIUM = 24946
SPECIAL_METHODS = ("__len__", "__iter__", "__getitem__", "__contains__")


def is_public(name):
    return not name.startswith("_")


def column_facts(subject, columns):
    assert columns, f"{subject} has no columns"
    for place, column in enumerate(columns, 1):
        yield f"{subject}: column {place} is {column}"


def argument_facts(subject, function):
    parameters = inspect.signature(function).parameters.values()
    required = []
    for place, parameter in enumerate(parameters, 1):
        is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        has_default = parameter.default is not parameter.empty
        if not has_default and not is_variadic:
            required.append(parameter.name)
        if not is_public(parameter.name):
            continue
        fact = f"{subject}() takes {parameter.name}, {parameter.kind.description}"
        if parameter.kind not in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD):
            fact += f", in place {place}"
        if has_default:
            fact += f", by default {parameter.default!r}"
        yield fact
    # What needs a private argument was never for programs to call.
    if all(map(is_public, required)):
        yield f"{subject}() needs only ({', '.join(required)})"


def name_facts():
    """The names in `screener.__all__`, and how each is called or caught."""
    for name in screener.__all__:
        thing = getattr(screener, name)
        yield f"screener offers {name}"
        if inspect.isclass(thing) and issubclass(thing, Exception):
            for base in thing.__mro__[1:]:
                yield f"{name} is caught as {base.__name__}"
        else:
            yield from argument_facts(name, thing)


def value_facts(subject, value):
    """What a program can reach from a value that screener gave it."""
    if isinstance(value, screener.Table):
        yield from column_facts(subject, value.columns)
    elif isinstance(value, dict):
        for key in filter(is_public, value):
            yield f"{subject} has the key {key}"
    elif isinstance(value, np.ndarray):
        yield f"{subject} is an array of {value.ndim} dimensions"


def attribute_facts(subject, thing):
    for name in SPECIAL_METHODS:
        if hasattr(type(thing), name):
            yield f"{subject} has {name}"
    for name in filter(is_public, dir(thing)):
        yield f"{subject} has {name}"
        value = getattr(thing, name)
        if inspect.ismethod(value):
            yield from argument_facts(f"{subject}.{name}", value)
        else:
            yield from value_facts(f"{subject}.{name}", value)


def python_facts(folder):
    """The attributes and columns of all that the functions return."""
    catalog = screener.load(COLLISION)
    moments = times(START, 13, 300)
    result = screener.screen(catalog, START, hours=2, verify=True)
    in_volume = screener.screen(catalog, START, hours=2, volume="leo2")
    states = screener.propagate(catalog, moments, backend="cpu")
    orbit = screener.Orbit.from_elements(START, [7000, 0.001, 53, 0, 0, 0], norad=99001)
    avoidance = screener.avoid(catalog, IRIDIUM, TCA, candidates=4, days=0.1, max_lead_hours=3)
    result.write_cdms(folder / "cdms")

    things = {
        "Table": screener.Table({"norad": np.arange(2)}),
        "Catalog": catalog,
        "Result": result,
        "Result.verification": result.verification,
        "States": states,
        "Orbit": orbit,
        "Ephemeris": orbit.ephemeris(moments),
        "avoid()": avoidance,
        "fit()": screener.fit(write_positions(folder)),
    }
    for subject, thing in things.items():
        yield from attribute_facts(subject, thing)

    values = {
        "Catalog": catalog,
        "Result.events in a volume": in_volume.events,
        "Result.events.position_teme_km": result.events.position_teme_km,
        "Result.events.velocity_teme_km_s": result.events.velocity_teme_km_s,
        "States.to_table()": states.to_table(),
        "assess()": screener.assess(folder / "cdms"),
        "passes()": screener.passes(catalog, (0, 0, 0), START),
    }
    for subject, value in values.items():
        yield from value_facts(subject, value)


def parameter_facts(subject, command):
    """A command's flags and arguments."""
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for place, argument in enumerate(arguments, 1):
        count = "any number of values" if argument.nargs == -1 else "one value"
        yield f"{subject}: argument {place} takes {count}, by default {argument.default}"

    options = [one for one in command.params if one.param_type_name == "option"]
    for option in options:
        for flag in option.opts:
            takes = "no value" if option.is_flag else f"a value ({option.type.name})"
            yield f"{subject} {flag} takes {takes}, by default {option.default}"
            if option.multiple:
                yield f"{subject} {flag} may be repeated"
    required = [option.opts[0] for option in options if option.required]
    yield f"{subject} needs only the flags ({', '.join(required)})"


def flag_facts():
    program = typer.main.get_command(app)
    yield from parameter_facts("screener", program)
    for name, command in program.commands.items():
        yield from parameter_facts(f"screener {name}", command)


def succeed(*arguments):
    done = cli(*arguments)
    assert done.status == 0, done.err
    return done


def write_positions(folder):
    """An hour of positions, for `fit`."""
    path = folder / "positions.csv"
    window = ("--start", START, "--hours", 1, "--step-s", 300)
    succeed("propagate", COLLISION, "--id", IRIDIUM, *window, "-o", path)
    return path


def columns_in(path):
    if path.suffix == ".json":
        return list(json.loads(path.read_text())[0])
    if path.suffix == ".parquet":
        import pyarrow.parquet

        return pyarrow.parquet.read_schema(path).names
    return path.read_text().splitlines()[0].split(",")


def output_facts(folder, label, arguments, kinds=("csv", "json", "parquet")):
    """The columns of each kind of file that `screener LABEL ARGUMENTS` writes."""
    paths = {kind: folder / f"output.{kind}" for kind in kinds}
    outputs = [f"--output={path}" for path in paths.values()]
    succeed(*label.split(), *arguments, *outputs)
    for kind, path in paths.items():
        yield from column_facts(f"screener {label} -o .{kind}", columns_in(path))
        path.unlink()


def file_facts(folder):
    window = (COLLISION, "--start", START, "--hours", 2)
    lists = ("socrates.csv", "retired.csv", "colocated.csv", "stale.csv", "rejected.csv")
    burn = ("--id", IRIDIUM, "--tca", TCA, "--candidates", 4, "--days", 0.1, "--max-lead-hours", 3)
    orbit = ("7000,0.001,53,0,0,0", "--epoch", START, "--hours", 0.1)
    tracking = (write_positions(folder), "--predict-hours", 0.1)

    yield from output_facts(folder, "screen", (*window, "--cdm-dir", folder / "cdms"))
    yield from output_facts(folder, "screen", window, lists)
    yield from output_facts(folder, "screen --volume", ("leo2", *window), ["csv"])
    yield from output_facts(folder, "propagate", window)
    yield from output_facts(folder, "propagate --elements", orbit, ["csv"])
    yield from output_facts(folder, "catalog", [COLLISION], ["csv", "json", "rejected.csv"])
    yield from output_facts(folder, "catalog", [COLLISION], ["parquet"])
    yield from output_facts(folder, "assess", [folder / "cdms"])
    yield from output_facts(folder, "avoid", (COLLISION, *burn), ["csv"])
    yield from output_facts(folder, "fit", tracking, ["csv", "residuals.csv"])
    yield from output_facts(folder, "passes", (COLLISION, "--station", "0,0,0"), ["csv"])
    yield from column_facts("screener screen into a pipe", list(succeed("screen", *window).rows[0]))

    (message,) = (folder / "cdms").iterdir()
    yield f"screener screen --cdm-dir writes {message.name}"
    for keyword in re.findall(r"^(\w+) *=", message.read_text(), re.MULTILINE):
        yield f"a CDM has {keyword}"


def key_facts(subject, record):
    for key, value in record.items():
        yield f"{subject} has {key}, of type {type(value).__name__}"


def nightly_facts(folder):
    """The webhook's keys and the history's columns, from a night with an alert and a problem."""
    config = folder / "nightly.toml"
    with http_server(lambda request: (200, b"")) as (address, requests):
        config.write_text(
            f"sources = ['{COLLISION}']\n"
            f"primaries = [{IRIDIUM}, 5]\n"
            "days = 0.1\n"
            f"[alerts]\nwebhook = '{address}'\n"
        )
        cli("nightly", config, "--start", START)
    (request,) = requests
    digest = json.loads(request.body)

    yield f"the webhook's schema is {digest['schema']}"
    if request.headers["Idempotency-Key"] == digest["id"]:
        yield "the webhook's Idempotency-Key is its id"
    yield from key_facts("the webhook", digest)
    yield from key_facts("a webhook's alert", digest["alerts"][0])
    yield from key_facts("a webhook's problem", digest["problems"][0])
    for report in sorted((folder / "reports").iterdir()):
        yield f"screener nightly writes reports/{report.name}"

    yield from output_facts(folder, "history", [config], ["csv"])
    yield from output_facts(folder, "history --id", [IRIDIUM, config], ["csv"])
    yield from output_facts(folder, "history --encounter", [1, config], ["csv"])
    yield from output_facts(folder, "history --repeat", [1, config], ["csv"])


PARTS = {
    "names": lambda folder: name_facts(),
    "python": python_facts,
    "flags": lambda folder: flag_facts(),
    "files": file_facts,
    "nightly": nightly_facts,
}


def facts_of(part, folder):
    """One part's facts, each once. `folder` is empty, for scratch files."""
    return list(dict.fromkeys(PARTS[part](folder)))
