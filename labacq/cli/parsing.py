"""How Typer reads a command's flags, and how `--help` groups them."""

import re
from functools import partial
from typing import Any, get_type_hints

from typer.core import TyperCommand

# A flag that no group lists is one of its command's main flags, and comes first.
_METERS = {"The meters": "driver accuracy function range resolution label periods"}
_OUTPUT = {"Output": "report title author plot details decimal-comma json db help"}
_RARE = {
    "More about the meters' accuracy": (
        "setting distribution interval temperature frequency crest-factor calibrated correction "
        "linearity division divisions by-eye time-base reaction-time floor-correlation "
        "floor-is-noise"
    ),
    "Coverage and notation": "coverage k digits style scale round-up",
    "Reading a file whose layout is not detected": (
        "separator decimal encoding date-order sheet table orientation lines missing"
    ),
}
_BY_COMMAND = {
    "fit": {
        **_METERS,
        **_OUTPUT,
        "Using the fitted curve": "predict invert near profile",
        "Steering the fit": (
            "start fix bounds x-range by shared correlation limits distance method weighted rescale"
        ),
    },
    "stats": {
        **_METERS,
        **_OUTPUT,
        "Weights, distributions and sweeps": "u weighted point bins fit window odds",
    },
    "calc": {
        **_OUTPUT,
        "Inputs that go together, and corrections": "correlation covariance together correct",
        "Monte Carlo": "trials seed shortest",
    },
    "acquire": {
        "Long logs": "alarm stop-on-alarm resume max-outage",
        "The link": "timeout link visa-library trace",
        **_OUTPUT,
    },
    "import": {**_METERS, **_OUTPUT},
}
_FEW = 10  # a command with no more flags than this needs no groups
# Where a flag does not name its value, Typer shows the Python type.
_VALUE_NAMES = ((r" <int.*>", " N"), (r" <float.*>", " NUMBER"), (r" <.*>", " TEXT"))
_TEXTS = (str, str | None, list[str] | None)


class ParsedCommand(TyperCommand):
    """Typer's command, with a quicker start and with headings in its help."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Let texts and defaults through as they are, since they need no conversion.

        Typer converts every value with pydantic, whose import would be a fifth of a quick command.
        It still converts the numbers and paths that a user gives, and reports what is missing.
        Typer has no public way round pydantic: it is imported even for an option with a `parser`.
        A Typer without `process_value` parses in its own way, which is only slower.
        """
        types = get_type_hints(self.callback)

        def process(parameter: Any, convert: Any, ctx: Any, value: Any) -> Any:
            if parameter.required and not value:
                return convert(ctx, value)
            plain = (
                value is None or value is parameter.default or types.get(parameter.name) in _TEXTS
            )
            return value if plain else convert(ctx, value)

        parameters: list[Any] = self.get_params(ctx)
        for each in parameters:
            if convert := getattr(each, "process_value", None):
                each.process_value = partial(process, each, convert)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """List the flags under headings, so that the common ones stand out from the rare ones."""
        parameters = self.get_params(ctx)
        groups = _BY_COMMAND.get(ctx.command_path.split()[-1], _OUTPUT) | _RARE
        if len(parameters) <= _FEW:
            groups = {}
        places = {
            f"--{flag}": (title, place)
            for title, flags in groups.items()
            for place, flag in enumerate(flags.split())
        }
        listed: dict[str, list[Any]] = {title: [] for title in ("Arguments", "Options", *groups)}
        for each in parameters:
            main = "Arguments" if each.param_type_name == "argument" else "Options"
            title, place = next((places[flag] for flag in each.opts if flag in places), (main, 0))
            if record := each.get_help_record(ctx):
                names, text = record
                for typers, ours in _VALUE_NAMES:
                    names = re.sub(typers, "" if main == "Arguments" else ours, names)
                listed[title].append((place, (names, text)))
        for title, records in listed.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl([row for _, row in sorted(records, key=lambda r: r[0])])
