"""The measuring functions, by the names that flags, JSON and TOML share."""

FUNCTION_UNITS: dict[str, str] = {
    "dcv": "V",
    "acv": "V",
    "acdcv": "V",
    "dci": "A",
    "aci": "A",
    "acdci": "A",
    "res": "ohm",
    "fres": "ohm",
    "continuity": "ohm",
    "conductance": "S",
    "diode": "V",
    "cap": "F",
    "freq": "Hz",
    "duty": "%",
    "period": "s",
    "interval": "s",
    "timestamp": "s",
    "temp": "degC",
    "other": "",
}
"""Each function's usual unit. A reading carries its own, which may differ (`degF`, `other`)."""
