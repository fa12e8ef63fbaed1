import pytest

from labacq.instruments.decoders.alge import AlgeDecoder
from labacq.instruments.decoders.framing import Rejected
from labacq.instruments.decoders.ticc import TiccDecoder
from labacq.readings import Flag
from tests.instruments.decoders.recorded import recorded


def outcome(decoder, *lines):
    found = decoder.feed("".join(f"{line}\r\n" for line in lines).encode())
    return ["rejected" if isinstance(item, Rejected) else item.value for item in found]


def test_ticc_differences_keep_picoseconds_after_a_year():
    lines = "31536000.000000000001 chA", "31536000.000000000064 chB", "31536001.000000000004 chA"
    assert outcome(TiccDecoder("period"), *lines) == [1.000000000003]
    assert outcome(TiccDecoder("interval"), *lines) == [63e-12]


def test_a_late_timestamp_admits_the_float_s_resolution():
    (reading,) = TiccDecoder("timestamp").feed(b"31536000.000000000001 chA\n")
    assert reading.resolution == 2.0**-28


def test_recorded_ticc_period(shared):
    stream = b"".join(frame for frame, _ in recorded(shared, "ticc")[:2])
    (reading,) = TiccDecoder("period").feed(stream)
    assert (reading.value, reading.resolution) == (1.000000000002, 1e-12)


@pytest.mark.parametrize("damage", ["502.\x000 chA", "5502.0 chA", "3.0 chA", "502.0 c"])
def test_no_period_spans_a_damaged_event(damage):
    lines = "500.0 chA", "501.0 chA", damage, "503.0 chA", "504.0 chA"
    assert outcome(TiccDecoder("period"), *lines) == [1, "rejected", 1]


def test_a_repeated_leading_digit_is_caught_whatever_the_uptime():
    for time in range(100, 2000):
        lines = f"{time}.0 chA", f"{str(time + 1)[0]}{time + 1}.0 chA"
        assert outcome(TiccDecoder("period"), *lines) == ["rejected"]


def test_the_banner_tells_periods_from_timestamps():
    lines = "TAPR TICC Timestamping Counter", "# period (seconds)", "1.5 chA", "9.0 chB", "1.5 chA"
    assert outcome(TiccDecoder("period"), *lines) == [1.5, 1.5]
    assert outcome(TiccDecoder("timestamp"), *lines) == ["rejected"] * 2


def test_a_restart_of_the_board_ends_the_chain_of_periods():
    lines = "1.0 chA", "# timestamp (seconds)", "5.0 chA", "6.0 chA"
    assert outcome(TiccDecoder("period"), *lines) == [1]


def test_ticc_interval_and_timelab_modes():
    assert outcome(TiccDecoder("interval"), "-0.000000001 TI(A->B)") == [-1e-9]
    assert outcome(TiccDecoder("interval"), "1.0 chA", "1.25 chB", "1.25 chC (B-A)") == [0.25]


def test_a_lost_reference_is_reported():
    (rejected,) = TiccDecoder().feed(b"# 10 MHZ Reference lost!\r\n")
    assert "10 MHz reference" in rejected.reason


def test_alge_gates_agree_with_the_recorded_run_time(shared):
    stream = b"".join(frame for frame, _ in recorded(shared, "alge"))
    for decoder in (AlgeDecoder("interval", "C0", "C1"), AlgeDecoder("interval", "RT", "")):
        (reading,) = decoder.feed(stream)  # and the ranking list adds nothing
        assert (reading.value, reading.flags) == (51.16, Flag.MANUAL_TRIGGER)


def test_alge_passes_midnight():
    lines = " 0001 C0  23:59:59.5000 00", " 0001 C1  00:00:01,2500 00"
    assert outcome(AlgeDecoder("interval"), *lines) == [1.75]
    assert outcome(AlgeDecoder(), *lines) == [86_399.5, 86_401.25]


def test_alge_counts_only_fresh_events():
    lines = [f"{status}0001 RT  00:00:0{n}.00   00" for n, status in enumerate(" ?mic")]
    other = "ALGE TIMING", "n0003", "10:15:30.4", " 0001 kmh 012.34"
    assert outcome(AlgeDecoder("interval", "RT", ""), *other, *lines) == [0, 1, "rejected"]


def test_alge_plain_seconds():
    (reading,) = AlgeDecoder().feed(b"0003 c1M 00005.22 01\r")
    assert (reading.value, reading.resolution) == (5.22, 0.01)
