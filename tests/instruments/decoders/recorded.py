"""The recorded frames, and what each should decode to."""

import json
import math

from labacq.instruments.decoders.alge import AlgeDecoder
from labacq.instruments.decoders.es51922 import Es51922Decoder
from labacq.instruments.decoders.fluke28x import Fluke28xDecoder
from labacq.instruments.decoders.fluke45 import Fluke45Decoder
from labacq.instruments.decoders.fs9721 import Fs9721Decoder
from labacq.instruments.decoders.metex14 import Metex14Decoder
from labacq.instruments.decoders.talk_only import TalkOnlyDecoder
from labacq.instruments.decoders.ticc import TiccDecoder
from labacq.readings import Reading, flag_names

DECODERS = {
    "es51922": Es51922Decoder,
    "fs9721": lambda: Fs9721Decoder({"degC": 0}),
    "metex14": Metex14Decoder,
    "fluke28x": Fluke28xDecoder,
    "fluke45": Fluke45Decoder,
    "ticc": TiccDecoder,
    "alge": AlgeDecoder,
    "hp53131a-talk-only": TalkOnlyDecoder,
}
OUR_NAMES = {
    "voltage_dc": "dcv", "voltage_ac": "acv", "current_dc": "dci", "current_ac": "aci",
    "resistance": "res", "capacitance": "cap", "frequency": "freq", "duty_cycle": "duty",
    "temperature": "temp", "hfe": "other", "logic": "other",
    "time_of_day": "timestamp", "elapsed_time": "interval",
}  # fmt: skip
# These sources show neither the acknowledgement nor the terminator.
AROUND = {"fluke28x": (b"0\r", b"\r"), "alge": (b"", b"\r")}


def recorded(shared, name, key="hex"):
    """Pairs of bytes and what they mean; None for part of a frame."""
    before, after = AROUND.get(name, (b"", b""))
    return [
        (before + bytes.fromhex(entry[key]) + after, meaning_of(entry))
        for entry in json.loads((shared / f"instruments/captures/{name}.json").read_bytes())
        if key in entry
    ]


def meaning_of(entry):
    if "partial" in entry["flags"]:
        return None
    function = OUR_NAMES.get(entry["function"], entry["function"])
    return entry["value"], entry["unit"], function, sorted(entry["flags"])


def readings(found):
    return [item for item in found if isinstance(item, Reading)]


def meanings(found):
    return [
        (None if math.isnan(r.value) else r.value, r.unit, r.function, sorted(flag_names(r.flags)))
        for r in readings(found)
    ]
