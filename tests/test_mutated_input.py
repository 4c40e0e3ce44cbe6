"""Damaged specs, measures and tables give a result or a clear refusal. MUTATIONS=N tries more of them."""

import io
import json
import os
import random
from contextlib import suppress

import openpyxl
import pytest

import simrun
from simrun.core import plugins
from simrun.core.config import builtin
from simrun.core.errors import InputError, RunError
from simrun.output.catalog import example_model
from simrun.spec.loader import load_spec
from simrun.spec.yaml_reader import read_file
from tests.support import ROOT, mm1

COUNT = int(os.environ.get("MUTATIONS", 12))
# A user's own code may run for ever on other parameters.
SPECS = [path for path in sorted((ROOT / "configs").glob("*.yaml")) if "runs Python" not in path.read_text()]
VALUES = [
    None,
    True,
    0,
    -1,
    1,
    0.5,
    3,
    1e-30,
    1e30,
    10**400,
    "",
    " ",
    "nan",
    "inf",
    "x",
    "1/0",
    "5%",
    "90s",
    "a.b",
    "\0",
]
VALUES += [[], [[]], [0], [1, 1], ["x"], {}, {"": {}}, {"type": None}, {"type": "poisson", "rate": 1}, {"by_class": {}}]
VALUES += [{"type": "exponential", "mean": 1}, {"type": "scipy", "name": "cauchy"}, {"type": "trace", "times": []}]
BYTES = [
    *(bytes([one]) for one in b"\0\t\n\r \"'#%&*,-.0:;<=>?[\\]{|}\xa0\xe9\xff"),
    b"1e999",
    b"<<: ",
    b"!!",
    b"\xef\xbb\xbf",
]
TOKENS = [
    "wait",
    "busy",
    "served",
    "0",
    "1",
    "0.5",
    "1e308",
    "2h",
    "7:30",
    "95%",
    "+",
    "-",
    "*",
    "/",
    "**",
    "%",
    "<",
    "==",
    "and",
    "or",
    "not",
    "(",
    ")",
    "[",
    "]",
    ",",
    "`",
    ".",
    "=",
    "given=",
    "at=",
    "every=",
    "p=",
]
TOKENS += [
    f"{name}("
    for name in [
        "mean",
        "prob",
        "sd",
        "quantile",
        "cdf",
        "density",
        "total",
        "rate",
        "each",
        "if",
        "log",
        "max",
        "gradient",
    ]
]
MEASURES = [
    "mean( wait , given= served ) / mean( busy )",
    "quantile( wait , 0.5 )",
    "cdf( wait * 2 , at= [ 0 , 1 ] )",
    "density( log( wait + 1 ) )",
    "prob( each( total( served ) ) > 1 )",
    "mean( if( wait < 1 and served , 1 , wait ) , every= 2 )",
    "gradient( mean( wait ) , service.mean )",
]


def mutated_data(data, rng):
    data, places = builtin(data), []

    def visit(node):
        for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
            places.append((node, key))
            visit(node[key])

    visit(data)
    (node, key), (other, its_key), chance = rng.choice(places), rng.choice(places), rng.random()
    if chance < 0.1:
        del node[key]
    else:
        node[key] = builtin(other[its_key] if chance < 0.25 else rng.choice(VALUES))
    return data


def spliced(sequence, pieces, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(sequence) + 1)
        sequence = sequence[:start] + rng.choice([*pieces, sequence[:0]]) + sequence[start + rng.choice([0, 1, 1, 9]) :]
    return sequence


def run_briefly(spec):
    print(spec)
    with suppress(InputError, RunError):
        simrun.run(spec | {"estimators": {"type": "auto", "seconds": 0.005}}, workers=1).as_json()


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_specs(path, tmp_path):
    rng, damaged = random.Random(path.stem), tmp_path / "spec.yaml"
    (tmp_path / "data").symlink_to(path.parent / "data")
    for _ in range(COUNT):
        for content in (
            spliced(path.read_bytes(), BYTES, rng),
            json.dumps(mutated_data(read_file(path).data, rng)).encode(),
        ):
            damaged.write_bytes(content)
            try:
                load_spec(damaged)
            except InputError as error:
                assert str(error).startswith(str(damaged))


@pytest.mark.parametrize("name", plugins.registered("model"))
def test_models(name):
    rng = random.Random(name)
    for _ in range(COUNT):
        run_briefly({"model": mutated_data(example_model(name).as_spec(), rng)})


@pytest.mark.parametrize("measure", MEASURES)
def test_measures(measure):
    rng = random.Random(measure)
    for _ in range(10 * COUNT):
        text = " ".join(spliced(measure.split(), [[token] for token in TOKENS], rng))
        run_briefly({"time_unit": "hour", "model": mm1(0.5, horizon=rng.choice([None, 8])), "measures": {"m": text}})


def _calls():
    rows = [
        [f"2026-03-{13 + k // 12} {8 + k % 12 // 4}:{k * 7 % 60:02}", k * k * 37 % 101 / 4, k**3 % 7 % 3]
        for k in range(60)
    ]
    return [["arrived", "wait", "line"], *rows]


def _workbook():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in _calls():
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


CSV = "\n".join(",".join(map(str, row)) for row in _calls()).encode()
READERS = {
    "analyze": (CSV, ["analyze", "table", "-m", "m=mean(wait)"]),
    "workbook": (_workbook(), ["analyze", "table", "-m", "m=mean(wait)"]),
    "replications": (CSV, ["analyze", "table", "-m", "m=quantile(wait, 0.5)", "--replication", "line"]),
    "distribution": (CSV, ["fit", "distribution", "table", "-c", "wait"]),
    "arrivals": (CSV, ["fit", "arrivals", "table"]),
    "series": (CSV, ["fit", "series", "table", "-c", "wait", "-c", "line"]),
    "tasks": ((ROOT / "configs/data/tasks.csv").read_bytes(), ["check", "spec.yaml"]),
}


@pytest.mark.parametrize("reader", READERS)
def test_tables(simrun, tmp_path, reader):
    (content, command), rng = READERS[reader], random.Random(reader)
    for number in range(2 * COUNT):
        (tmp_path / "table").write_bytes(spliced(content, BYTES, rng) if number else content)
        reply = simrun(*command, spec={"model": {"type": "activity_network", "file": "table"}})
        assert reply.status == 0 or (number and reply.status == 2 and reply.err.startswith("error: ")), reply
