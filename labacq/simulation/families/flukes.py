"""The Fluke 287, 289 and 45, which answer commands but do not speak SCPI."""

import math
import time

from labacq.instruments.decoders import fluke28x, fluke45
from labacq.readings import FUNCTION_UNITS, split_mode
from labacq.simulation.device import LineDevice, Options
from labacq.simulation.families.display import show
from labacq.simulation.meter import Measurement, Meter

_DIALS = {
    "dcv": "V_DC", "acv": "V_AC", "dci": "A_DC", "aci": "A_AC", "res": "OHMS",
    "cap": "CAPACITANCE", "freq": "V_AC", "temp": "TEMPERATURE", "diode": "DIODE_TEST",
    "acdcv": "V_AC_PLUS_DC", "acdci": "A_AC_PLUS_DC", "continuity": "CONTINUITY",
    "conductance": "CONDUCTANCE", "duty": "V_AC", "acv_loz": "V_AC_LOZ", "acv_lowpass": "V_AC",
    "dcv_dual": "V_DC_OVER_AC", "acv_dual": "V_AC_OVER_DC",
    "dci_dual": "A_DC_OVER_AC", "aci_dual": "A_AC_OVER_DC",
}  # fmt: skip
_SHOWN_AS = {"diode": "dcv", "continuity": "res"}
_WORDS_28X = {meaning: word for word, meaning in reversed(fluke28x.UNITS.items())}
_WORDS_45 = {function: word for word, function in fluke45.FUNCTIONS.items()}
_SECONDS_A_READING = {"S": 0.4, "M": 0.2, "F": 0.05}


class Fluke28xDevice(LineDevice):
    terminator = b"\r"

    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        meter.digits = 5
        self.reading_time = self.pace(0.1)
        self._clock_ms = 0

    def command(self, line: str) -> None:
        word = line.strip().upper()
        if word == "ID":
            model = self.meter.definition.get("model", "289")
            self.send(f"0\rFLUKE {model},V1.00,9{self.meter.serial_number}\r".encode())
        elif word in ("QM", "QDDA"):
            self.report(self._measurement if word == "QM" else self._display)
        else:
            self.send(b"1\r")

    def _measurement(self, measurement: Measurement) -> bytes:
        value, unit, _, _, state, attribute = _fields(measurement)
        return f"0\r{value},{unit},{state},{attribute}\r".encode()

    def _display(self, measurement: Measurement) -> bytes:
        value, unit, power, decimals, state, attribute = _fields(measurement)
        self._clock_ms = max(self._clock_ms + 1, time.time_ns() // 1_000_000)
        shown = (
            f"{value},{unit},{power},{decimals},5,{state},{attribute},{self._clock_ms / 1000:.3f}"
        )
        nominal = measurement.range.nominal
        span = f"{unit},{round(nominal / 10.0**power)},{power}" if nominal > 0 else "NONE,1,0"
        dial = _DIALS.get(measurement.function, "LIMBO")
        ranging = "AUTO" if measurement.auto else "MANUAL"
        modes = f"1,{fluke28x.LOW_PASS}" if measurement.function == "acv_lowpass" else "0"
        readings = f"2,LIVE,{shown},PRIMARY,{shown}"
        return f"0\r{dial},NONE,{ranging},{span},OFF,0.000,{modes},{readings}\r".encode()


def _fields(measurement: Measurement) -> tuple[str, str, int, int, str, str]:
    """Value, unit, power of ten, decimals, state and attribute."""
    function = _SHOWN_AS.get(measurement.function, split_mode(measurement.function)[0])
    unit = _WORDS_28X[function, FUNCTION_UNITS[function]]
    attribute = "GOOD_DIODE" if measurement.function == "diode" else "NONE"
    shown = show(measurement, range(-9, 7, 3), 4)
    if measurement.range.nominal < 10.0**shown.power:  # 500.0 MΩ, never 0.5000 GΩ
        shown = show(measurement, range(-9, shown.power, 3), 4)
    negative = measurement.value < 0
    value, state = f"{'-' if negative else ''}{shown.text()}E{shown.power}", "NORMAL"
    if math.isinf(measurement.value):
        value, state = "+9.99999999E+37", "OL_MINUS" if negative else "OL"
    return value, unit, shown.power, shown.decimals, state, attribute


class Fluke45Device(LineDevice):
    """On a serial port it echoes, as it does from the factory. The rate sets only its pace."""

    def __init__(self, meter: Meter, options: Options) -> None:
        super().__init__(meter, options)
        meter.digits = 5
        self.echo = options.serial
        self.power_on()

    def power_on(self) -> None:
        self.remote = False
        self._set_rate("M")

    def command(self, line: str) -> None:
        if self.echo:
            self.send(line.encode("latin-1") + b"\r\n")
        commands = [part.strip().upper() for part in line.split(";") if part.strip()]
        if commands and commands[0] in ("MEAS?", "MEAS1?", "VAL?", "VAL1?"):
            self.report(lambda measurement: self._reply(commands[1:], [_number(measurement)]))
        else:
            self.send(self._reply(commands, []))

    def _reply(self, commands: list[str], answers: list[str]) -> bytes:
        try:
            answers += filter(None, map(self._carry_out, commands))
        except KeyError:
            return b"?>\r\n"
        except ValueError:
            return b"!>\r\n"
        data = f"{';'.join(answers)}\r\n" if answers else ""
        return f"{data}=>\r\n".encode()

    def _carry_out(self, command: str) -> str | None:
        meter = self.meter
        word, _, argument = command.partition(" ")
        if word in fluke45.FUNCTIONS:
            meter.function = fluke45.FUNCTIONS[word]
        elif word == "AUTO":
            meter.auto = True
        elif word == "RANGE":
            if not 1 <= int(argument) <= len(meter.ranges):
                raise ValueError(argument)
            meter.fix_range(meter.ranges[int(argument) - 1].nominal)
        elif word == "RATE":
            self._set_rate(argument)
        elif word in ("REMS", "LOCS"):
            self.remote = word == "REMS"
        elif word not in ("FORMAT", "*CLS"):
            return {
                "*IDN?": f"FLUKE, 45, {meter.serial_number}, 1.7 D2.0",
                "FUNC1?": _WORDS_45[meter.function],
                "RANGE1?": str(meter.ranges.index(meter.range) + 1),
                "AUTO?": str(int(meter.auto)),
                "RATE?": self._rate,
                "MOD?": "0",
            }[word]
        return None

    def _set_rate(self, letter: str) -> None:
        if letter not in _SECONDS_A_READING:
            raise ValueError(letter)
        self._rate, self.reading_time = letter, self.pace(_SECONDS_A_READING[letter])


def _number(measurement: Measurement) -> str:
    sign = "-" if measurement.value < 0 else "+"
    if math.isinf(measurement.value):
        return f"{sign}1E+9"
    shown = show(measurement, range(-6, 7, 3), 4)
    return f"{sign}{shown.text()}E{shown.power:+d}"
