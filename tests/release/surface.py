"""What an installation offers to other programs, gathered through its public interface alone.

To pin a release, run this with that release installed, from the folder `tests`:

    python -m release.surface data/release-N.json.xz
"""

import contextlib
import csv
import inspect
import io
import json
import lzma
import re
import shlex
import sys
import tempfile
import typing
import urllib.request
from pathlib import Path

import typer

import calrec
import calrec.bench
import calrec.its90
from calrec_cli.main import app
from labs import BATH, simulated, write_log
from release.kept_labs import unpacked

RUN = "run-57076174ac"

TABLES = f"""
    list calibrations | list runs | list certificates | list equipment | list profiles
    list refusals | list events --type run | list events --type certificate.issued
    list events --type calibration.computed | list events --type method
    calibration show CAL-1 | calibration show CAL-1 --as-of 28 | calibration quality CAL-1
    calibration compare CAL-1 CAL-1 | run show {RUN} | budget CAL-1
    budget CAL-1 --at 100 --monte-carlo --trials 100 --set water.rtpw=last
    flags --all | history SPRT-1 | chart SPRT-1 | statistics | drift RS-1
    resistor table RS-1 --date 2026-03-02 | bridge history BR-1 | method list
    method compare default second | replay | replay --method default
    impact RS-1 | impact RS-1 --ppm 2 | impact In-1 --mk 1 | watch --once
    convert --certificate CERT-00002 --ohm 30 | convert --certificate CERT-00002 --step 50
    sql "SELECT count(*) AS n FROM readings"
"""
QUESTIONS = """
    certificate show CERT-00001 | certificate show CERT-00002 | trace CERT-00002
    trace CERT-00002 --value rtpw | trace CERT-00001 | trace | method show | method show default
    verify | verify --recompute --checkpoint checkpoint.json | verify --bundle bundle.zip
    verify --archive record.jsonl --recompute | status | validate
"""
# In order. What these answer depends on the day, so only its keys and types are pinned.
CHANGES = f"""
    register bath.toml
    calibration open CAL-2 --thermometer SPRT-2 --subrange 10 --customer Somebody
    import in.csv --calibration CAL-2 --bench B1 --cell In-1 --dry-run
    import in.csv --calibration CAL-2 --bench B1 --cell In-1 --save-profile usual
    import water.csv --calibration CAL-2 --bench B1 --cell H2O-1 | list profiles
    certificate draft CAL-2 --output draft.pdf | certificate issue CAL-2 --by signatory
    certificate export CERT-00003 --output c.json | certificate bundle CERT-00003 --output b.zip
    correct equipment In-1 --certificate C-In --set offset_mk=3 --reason Mistyped
    certificate reissue CERT-00003 --by signatory --reason Corrected
    certificate withdraw CERT-00004 --reason Asked
    correct void {RUN} --readings 1-2 --reason Door | correct unvoid {RUN} --reason Mistake
    correct run {RUN} --bench B2 --reason Mistake | run close {RUN} | run source {RUN} --output s.csv
    correct calibration CAL-2 --set customer=Another --reason Mistake
    method register third --set water.rtpw=mean --set fit.same_point_k=1 --reason Trial
    method adopt third --by signatory --reason Reviewed
    resistor import history.csv --resistor RS-1 --issued-by Somebody
    resistor curve RS-1 sweep.csv --date 2026-01-05 | drift RS-1
    bridge linearity BR-1 linearity.csv --date 2026-01-05 | bridge history BR-1
    export out.jsonl | restore out.jsonl restored | rebuild | plot drift RS-1 --output d.svg
    checkpoint key k | checkpoint sign --key k --output signed.json | init another
    capture flush --bench B1 | batch open DAY sheet.csv --equation cvd --tolerance-class A
    batch import DAY scan.csv --summary --bench B1 --cell Bath | batch show DAY | list batches
    calibration review DAY-PT | batch review DAY | batch issue DAY --by signatory --output day
    correct record --last-number CERT-00020 --reason Restored
"""
FILES = {
    "bath.toml": BATH,
    "sheet.csv": "channel,thermometer\n1,PT\n",
    "scan.csv": "time,channel,current_mA,resistance_ohm,temperature_c\n2026-04-01T08:00Z,1,1,100,0\n"
    "2026-04-01T09:00Z,1,1,138.5055,100\n2026-04-01T10:00Z,1,1,175.856,200\n",
    "history.csv": "date,value_ohm,u_ohm\n2021-11-03,24.99988,5e-6\n2023-11-03,24.99989,5e-6\n",
    "sweep.csv": "temp_C,resistance_ohm\n18,24.9998\n20,24.9999\n22,25.0000\n24,25.00009\n",
    "linearity.csv": "combination,ratio\nR1,1\nR2,3\nR1+R2,4.0000001\nR1|R2,0.75\n",
}
PAGES = f"""
    benches calibrations runs certificates equipment flags calibration?id=CAL-1 run?id={RUN}
    certificate?id=CERT-00002 trace?id=CERT-00002 history?id=SPRT-1 chart?id=SPRT-1 drift?id=RS-1
    search?q=CAL readings?id={RUN}&first=5&count=3 calibrations?thermometer=SPRT-1&as_of=30
    runs?calibration=CAL-1&bench=B1&cell=In-1 flags?calibration=CAL-1&thermometer=SPRT-1
    certificates?thermometer=SPRT-1 trace?id=CERT-00002&value=rtpw
""".split()
PLOTS = {"readings": RUN, "self-heating": RUN, "history": "SPRT-1", "chart": "SPRT-1"}
PLOTS |= {"drift": "RS-1", **dict.fromkeys(("residuals", "budget", "uncertainty"), "CAL-1")}
ROUTES = [
    *("", "static/style.css", f"readings.csv?id={RUN}"),
    *("api/budget?id=CAL-1", "api/quality?id=CAL-1"),
    *(prefix + page for page in PAGES for prefix in ("", "api/")),
    *(f"document?id=CERT-00002&format={format}" for format in ("json", "dcc", "pdf")),
    *(f"plot/{kind}.svg?id={name}" for kind, name in PLOTS.items()),
    *(f"plot/drift.{format}?id=RS-1" for format in ("png", "pdf")),
]


def format_1_lab(folder):
    return unpacked("format-1.tar.xz", folder)


def commands(command=None, path=""):
    """Each command's arguments in order, and its options by every flag."""
    command = command or typer.main.get_command(app)
    found = {path: {"arguments": {}, "options": {}}}
    for parameter in command.params:
        described = {
            "required": parameter.required,
            "repeats": parameter.multiple,
            "takes a value": not getattr(parameter, "is_flag", False),
            "default": str(parameter.default),
            "choices": dict.fromkeys(_choices(parameter.type_descriptor.annotation)),
        }
        if parameter.param_type_name == "argument":
            found[path]["arguments"][str(len(found[path]["arguments"]))] = described
        else:
            found[path]["options"] |= dict.fromkeys(parameter.opts, described)
    for name in command.list_commands(None) if hasattr(command, "list_commands") else ():
        found |= commands(command.get_command(None, name), f"{path} {name}".strip())
    return found


def _choices(annotation):
    inner = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Literal:
        return inner
    return [choice for each in inner for choice in _choices(each)]


def python_names(folder):
    """Each public name, with its parameters by position."""
    objects = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (calrec, calrec.bench, calrec.its90)
        for name in module.__all__
    }
    format_1_lab(folder).run("certificate", "export", "CERT-00002", "--output", folder / "c.json")
    objects["certificate"] = type(calrec.load_certificate(folder / "c.json"))
    with calrec.open_lab(folder / "lab") as lab:
        objects["lab"] = type(lab)
    for name, owner in list(objects.items()):
        if inspect.isclass(owner) and not issubclass(owner, Exception):
            public = (member for member in dir(owner) if not member.startswith("_"))
            objects |= {f"{name}.{member}": getattr(owner, member) for member in public}
    return {
        name: {str(n): each for n, each in enumerate(inspect.signature(value).parameters)}
        if inspect.isfunction(value) or name.endswith("Bench")
        else {}
        for name, value in objects.items()
    }


def _lines(text):
    return [line.strip() for line in re.split(r" \| |\n", text) if line.strip()]


def _answer(cli, line, *flags):
    result = cli.run(*shlex.split(line), *flags, status=None)
    return result.exit_code, result.stdout


def _json(cli, line):
    status, text = _answer(cli, line, "--json")
    return {"exit status": status, "json": json.loads(text)}


def answers(folder):
    """With `folder` as the current one."""
    cli = format_1_lab(folder)
    found = {line: _json(cli, line) for line in _lines(TABLES + QUESTIONS)}
    for line in _lines(TABLES):
        header = next(csv.reader(io.StringIO(_answer(cli, line, "--csv")[1])))
        found[line]["csv"] = dict.fromkeys(header)
    for table in cli.json("sql", "SHOW TABLES")["rows"]:
        columns = cli.json("sql", f"DESCRIBE {table['name']}")["rows"]
        found[f"table {table['name']}"] = {c["column_name"]: c["column_type"] for c in columns}
    return found


def changes(folder):
    """With `folder` as the current one."""
    cli = format_1_lab(folder)
    for name, text in FILES.items():
        cli.write(name, text)
    write_log(folder / "in.csv", simulated("In", 20))
    write_log(folder / "water.csv", simulated("H2O", 21))
    found = {line: _json(cli, line) for line in _lines(CHANGES)}
    assert not [line for line, answer in found.items() if answer["exit status"]], found
    return {line: _shape(answer["json"]) for line, answer in found.items()}


def _shape(value):
    if isinstance(value, dict):
        return {key: _shape(each) for key, each in value.items() if key != "note"}
    if isinstance(value, list):
        return {"items": _shape(value[0])} if value else {}
    return None if value is None else "number" if isinstance(value, int | float) else "text"


def _get(url):
    return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=60)


def routes(folder):
    found, cli = {}, format_1_lab(folder)
    with cli.running("web", "--port", 0) as server:
        for route in ROUTES:
            if route.startswith("plot/chart"):  # It needs two runs in one cell.
                cli.import_run("CAL-1", "H2O", 5)
            with _get(server.announced.split()[-1] + route) as reply:
                found[route] = {"type": reply.headers.get_content_type()}
                if route.startswith("api/"):
                    found[route]["json"] = json.load(reply)
    return found


def metrics(folder):
    """Their names and labels."""
    cli = format_1_lab(folder)
    with cli.running(), calrec.bench.Bench(cli.path, "B1") as bench:
        bench.open_run("CAL-1", "In-1")
        bench.flush(30)
        with (
            cli.running("status", "--metrics-port", 0) as exporter,
            _get(exporter.announced.split()[-1]) as reply,
        ):
            lines = reply.read().decode().splitlines()
    return dict.fromkeys(line.split()[0] for line in lines if not line.startswith("#"))


PARTS = {
    "commands": lambda folder: commands(),
    "python": python_names,
    "answers": answers,
    "changes": changes,
    "routes": routes,
    "metrics": metrics,
}

if __name__ == "__main__":
    pinned = {}
    for part, gather in PARTS.items():
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            pinned[part] = gather(Path(scratch))
    Path(sys.argv[1]).write_bytes(lzma.compress(json.dumps(pinned, indent=1).encode()))
