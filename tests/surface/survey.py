"""Surveys the public surface of whichever labacq is importable.

A release's survey is recorded once, into `releases/`, and never written again. From an empty
folder, with a checkout of that release:

    PYTHONPATH=CHECKOUT python survey.py CHECKOUT > releases/VERSION.json
"""

import contextlib
import inspect
import io
import json
import re
import sys
from importlib import import_module
from pathlib import Path

import labacq as lq
from labacq.cli import app, main
from tests.cli.processes import wait_until
from tests.web.support import serving

FAMILY_IMPORTS = (
    "labacq.errors:LinkFault",
    "labacq.errors:LinkLost",
    "labacq.instruments.base:Instrument",
    "labacq.instruments.base:Setup",
    "labacq.readings:Reading",
    "labacq.readings:Flag",
)
FAMILY_HOOKS = ("_read", "_identify", "_apply", "_release")
# A member counts as described if the manual has its name as code. These members do not count,
# because the manual uses their names for something else.
NAMESAKES = {
    "Run": "analysis events experiment instruments models replay simulated sweep",
    "Run.findings": "advice constants formulas points quantities references true_values to_dict",
    "Run.channel()": "empty to_dict",
    "Statistics": "coverage notation time_ns values",
    "Instrument": "interrupted",
    "Instrument.link": "interrupted kind termination trace",
    "simulate()": "meter periods serve",
    "simulate_bench()": "constants description serve units",
}

FILES = {
    "line.csv": "I (mA),U (V),uU (V)\n2,0.512,0.002\n4,1.016,0.002\n6,1.529,0.003\n8,2.031,0.003\n",
    "periods.csv": "T (s)\n"
    + "".join(f"{2 + (7 * i % 11 - 5) / 100 + i / 400:.3f}\n" for i in range(40))
    + "2.9\n",
    "counts.csv": "N\n25\n21\n16\n28\n14\n16\n",
    "sweep.toml": """
name = "A sweep"
conditions = { room = "23 °C" }
instruments.V = { driver = "keysight-34401a", resource = "sim", function = "dcv", range = 10 }
instruments.I = { driver = "keithley-2000", resource = "sim", function = "dci", range = 0.1 }
source = { resource = "sim", limits = ["0 V", "10 V"] }
sweep = { name = "supply", values = [2, 4, 6, 8] }
plan = { n = 3 }
constants = { R0 = "254 ± 1 ohm" }
fit = { x = "I", y = "V" }
results.R = { formula = "fit.slope", unit = "ohm", compare = "R0", tolerance = "250..260 ohm" }
results.each = { formula = "V/I", unit = "ohm", tolerance = "250..260 ohm" }
simulation = { bench = "resistor", true_values = { R = "resistance" } }
""",
}
POWER = ("P = R*I^2", "R = 15.7 ± 1 ohm", "I = 274 ± 2 mA")
METER = ("--driver", "keysight-34401a", "--function", "dcv", "--range", "10")
LINE = ("fit", "line.csv", "--x", "I", "--y", "U", "--uy", "uU")

# In this order, since later commands read what earlier ones stored.
COMMANDS = {
    "acquire": ("acquire", *METER, "--resource", "sim", "-n", "12"),
    "run": ("run", "sweep.toml"),
    "run --check": ("run", "sweep.toml", "--check"),
    "demo": ("demo", "--plot", "demo.svg"),
    "runs": ("runs",),
    "show a log": ("show", "1"),
    "show a sweep": ("show", "2"),
    "replay": ("replay", "1", "--interval", "90d"),
    "export": ("export", "1", "-o", "log.csv"),
    "import": ("import", "line.csv", "--column", "U", "--accuracy", "0.5% + 3d"),
    "report": ("report", "1", "-o", "log.html"),
    "drivers": ("drivers",),
    "drivers DRIVER": ("drivers", "keysight-34401a"),
    "spec": ("spec", "5", *METER),
    "sim": ("sim", "keysight-34401a", "--duration", "0"),
    "sim BENCH": ("sim", "resistor", "--duration", "0"),
    "acquire --trace": (
        *("acquire", "--driver", "uni-t-ut61e", "--resource", "sim"),
        *("-n", "2", "--trace", "wire.log"),
    ),
    "decode": ("decode", "wire.log", "--driver", "uni-t-ut61e"),
    "stats": (
        *("stats", "periods.csv", "--accuracy", "0.01 s", "--fit", "normal"),
        *("--compare", "2 s", "--tolerance", "1.9..2.2 s"),
    ),
    "stats --u": ("stats", "line.csv", "--column", "U", "--u", "uU"),
    "stats --odds": ("stats", "counts.csv", "--odds", "equal"),
    "stats of a sweep": ("stats", "2", "--column", "V"),
    "calc": (
        *("calc", *POWER, "--method", "all", "--trials", "20000", "--compare", "P=1.2 W"),
        *("--tolerance", "P=1..1.5 W", "--target", "P=2 %"),
    ),
    "fit": (
        *(*LINE, "--model", "line", "--model", "proportional"),
        *("--predict", "5", "--invert", "1", "--derive", "G = 1/slope"),
    ),
    "fit --limits": (*LINE, "--limits"),
}


def write_files():
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")


def signature(function):
    """Each parameter as `name`, `name=default`, `*name` or `**name`, with `*` before keywords."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    words = []
    for each in parameters:
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else f"={_default(each.default)}"
        words.append(f"{stars}{each.name}{default}")
    return words


def _default(value):
    plain = value is None or isinstance(value, str | int | float | tuple)
    return repr(value) if plain else f"<{type(value).__name__}>"


def imported(path):
    module, name = path.split(":")
    return getattr(import_module(module), name)


def name_entry(path):
    """The bases of an exception, or the arguments of what users call."""
    found = imported(path)
    if isinstance(found, type) and issubclass(found, Exception):
        return {"bases": sorted(base.__name__ for base in found.__mro__)}
    made_by_users = path.split(":")[1] in ("Store", "Notation", "Reading", "Instrument")
    return {"arguments": signature(found) if made_by_users or inspect.isfunction(found) else None}


@contextlib.contextmanager
def samples():
    """One of each kind of object that a program gets. The commands must have run."""
    x = lq.uncertain(100.9, 0.1, "ohm", label="x")
    lengths = lq.uncertain([100.2, 99.9, 100.1, 100.0], 0.1, "mm")
    line = lq.fit([1, 2, 3, 4], lengths)
    statistics = lq.describe("periods.csv", accuracy="0.01 s")
    with (
        lq.Store() as store,
        lq.simulate("keysight-34401a", record=True) as simulator,
        lq.simulate_bench("resistor") as bench,
        lq.connect("keysight-34401a", "sim", function="dcv") as meter,
        simulator.connect() as instrument,
        store.record("U", unit="V", accuracy="1 %") as recording,
    ):
        recording.add("U", 1.0)
        sweep = store.run(2)
        yield {
            "Uncertain": x,
            "budget row": x.budget()[0],
            "Estimate": x.estimate(),
            "Notation": lq.Notation(),
            "monte_carlo()": lq.monte_carlo(x, trials=20000),
            "worst_case()": lq.worst_case(x),
            "calc()": lq.calc(*POWER),
            "compare()": lq.compare(x, "101 ohm"),
            "conform()": lq.conform(x, 99, 101),
            "Fit": line,
            "compare_fits()": lq.compare_fits([line, lq.fit([1, 2, 3, 4], lengths, "constant")]),
            "weighted_mean()": lq.weighted_mean(lengths),
            "Summary": meter.measure(3),
            "Statistics": statistics,
            "Statistics.shape": statistics.shape,
            "Statistics.histogram": statistics.histogram,
            "allan_deviation()": lq.allan_deviation([892, 809, 823, 798, 671, 644, 883]),
            "chi2_test()": lq.chi2_test([25, 21, 16], "equal"),
            "fit_distribution()": lq.fit_distribution([0.4, 3.1, 1.2, 0.9], "exponential"),
            "Meter": meter,
            "Store": store,
            "Store.runs() row": next(iter(store.runs())),
            "Recording": recording,
            "Run": sweep,
            "Run.findings": sweep.findings,
            "Run.channel()": store.run(1).channel(),
            "simulate()": simulator,
            "simulate_bench()": bench,
            "Instrument": instrument,
            "Instrument.link": instrument.link,
            "Reading": instrument.read(),
        }


def member_entry(sample, name):
    """The arguments of a method, or None for any other member."""
    static = inspect.getattr_static(sample, name)
    method = inspect.isfunction(static) or isinstance(static, classmethod | staticmethod)
    return signature(getattr(sample, name)) if method else None


def flags(command):
    """What each flag takes. The arguments are under their positions."""
    found, position = {}, 0
    for each in app._load(command).params:
        if each.param_type_name == "argument":
            position += 1
            found[str(position)] = "values" if each.nargs == -1 else "value"
            continue
        kind = "nothing" if each.is_flag else "values" if each.multiple else "value"
        found |= dict.fromkeys([*each.opts, *each.secondary_opts], kind)
    return found


def required(command):
    """How many arguments and flags a command cannot do without."""
    return sum(each.required for each in app._load(command).params)


def keys(document, path=""):
    """Each path into a JSON document, alone and with the type of what it leads to."""
    kinds = {dict: "object", list: "list", str: "text", bool: "truth", int: "number"}
    found = {path}
    if document is not None:
        found.add(f"{path}: {kinds.get(type(document), 'number')}")
    if isinstance(document, dict):
        for key, each in document.items():
            found |= keys(each, f"{path}.{key}")
    elif isinstance(document, list):
        for each in document:
            found |= keys(each, f"{path}[]")
    return found


def command_documents():
    """The JSON of each command. `scan` is left out, as it looks at this computer's ports."""
    documents = {}
    for name, arguments in COMMANDS.items():
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            try:
                main([*arguments, "--json"])
            except SystemExit as stop:
                assert not stop.code, f"labacq {' '.join(arguments)}: {err.getvalue()}"
        documents[name] = json.loads(out.getvalue())
    return documents


def routes(openapi):
    """Each route, alone and with each parameter and each key of its body."""
    found = set()
    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {re.sub(r'{[^}]*}', '*', path)}"
            names = [p["name"] for p in operation.get("parameters", ()) if p["in"] != "path"]
            if body := operation.get("requestBody"):
                schema = body["content"]["application/json"]["schema"]["$ref"].split("/")[-1]
                names += openapi["components"]["schemas"][schema]["properties"]
            found |= {route, *(f"{route} {name}" for name in names)}
    return found


def service_documents():
    """The routes, and the JSON that each answers with. The commands must have run."""
    columns = {"x": {"value": [1, 2, 3, 4]}, "y": {"value": [2.1, 3.9, 6.1, 8.0], "unit": "V"}}
    with serving(simulate=True) as served:
        documents = {
            f"GET {path}": served.get(f"/api/{path}")
            for path in ("runs", "runs/1", "runs/2", "runs/2/results", "runs/1/readings")
        }
        documents["GET runs/2/readings"] = served.get("/api/runs/2/readings", channel="V")
        with served.stream("/api/runs/2/stream") as messages:
            documents["GET runs/2/stream"] = {event: data for event, _, data in messages}
        documents["POST calc"] = served.post("/api/calc", definitions=POWER, compare={"P": "1 W"})
        documents["POST fit"] = served.post(
            "/api/fit", columns=columns, x="x", y="y", uy=0.1, predict=["2"], invert=["5"]
        )
        documents["a refusal"] = served.client.get("/api/runs/99").json()
        started = served.post("/api/runs", instruments=["handheld"], sweep={"name": "L"}, n=2)
        run = f"/api/runs/{started['run']}"
        served.step(1)
        documents["GET instruments"] = served.get("/api/instruments")
        stepped = served.post(f"{run}/step", value=1)

        def type_reading():
            answer = served.client.post("/api/instruments/handheld/readings", json={"text": "4.99"})
            return answer.is_success and answer.json()

        typed = wait_until(type_reading)
        # Whether these catch the run at a step is a matter of timing.
        for name, answer in (
            ("POST runs", started),
            ("POST step", stepped),
            ("POST readings", typed),
            ("POST stop", served.post(f"{run}/stop")),
        ):
            documents[name] = dict.fromkeys(answer)
        return routes(served.get("/api/openapi.json")), documents


def _without_repeats(paths):
    return sorted(path for path in paths if not any(p.startswith(f"{path}: ") for p in paths))


def _record(checkout):
    manual = "".join(page.read_text(encoding="utf-8") for page in checkout.glob("docs/*.md"))
    code = re.findall(r"```(?:pycon|python).*?```|(?<!`)`[^`\n]+`(?!`)", manual, re.S)
    described = set(re.findall(r"(?<![\w-])[A-Za-z]\w*", " ".join(code))) | set(FAMILY_HOOKS)
    write_files()
    documents = command_documents()
    with samples() as objects:
        members = {
            kind: {
                name: member_entry(sample, name)
                for name in dir(sample)
                if name in described and name not in NAMESAKES.get(kind, "").split()
            }
            for kind, sample in objects.items()
        }
    served_routes, answers = service_documents()
    paths = [*(f"labacq:{name}" for name in lq.__all__), *FAMILY_IMPORTS]
    return {
        "names": {path: name_entry(path) for path in paths},
        "members": members,
        "flags": {command: flags(command) for command in app.COMMANDS},
        "required": {command: required(command) for command in app.COMMANDS},
        "command_json": {name: _without_repeats(keys(each)) for name, each in documents.items()},
        "routes": sorted(served_routes),
        "route_json": {name: _without_repeats(keys(each)) for name, each in answers.items()},
    }


def _lines(item, depth=0):
    """JSON with one entry on each line, two levels deep."""
    if depth == 2 or not isinstance(item, dict):
        return json.dumps(item, ensure_ascii=False)
    entries = (f"{json.dumps(key)}: {_lines(each, depth + 1)}" for key, each in item.items())
    return "{\n" + ",\n".join(entries) + "\n}"


if __name__ == "__main__":
    print(_lines(_record(Path(sys.argv[1]))))
