import time
from contextlib import contextmanager

import numpy as np
import sqlalchemy as sa

from labacq.readings import Block, InstrumentInfo, Reading

METER = InstrumentInfo(
    "keysight-34401a", "left", "left meter", definition={"band": [3.0, float("inf")]}
)
CHANNELS = {"V": METER}


def reading(number):
    """Its value is its place in the run, so that gaps and repeats show."""
    return Reading(float(number), "dcv", "V", 10.0, 1e-5, 0, 1000 * number)


def block(start, stop):
    numbers = np.arange(start, stop)
    return Block.of(numbers, "dcv", "V", 10.0, 1e-5, 0, 1000 * numbers)


def record(store, count=3, status="complete", **description):
    writer = store.create_run(CHANNELS, **description)
    writer.extend("V", block(0, count))
    writer.close(status)
    return writer.id


def values(run, channel="V", *offsets, **window):
    chunks = run.read(channel, *offsets, **window)
    return [value for chunk in chunks for value in chunk.block.value.tolist()]


def bits(block):
    columns = block.value, block.time_ns, block.range, block.resolution, block.flags
    return block.function, block.unit, [column.tobytes() for column in columns]


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.03)


@contextmanager
def another_program(database):
    """A transaction that goes round the store."""
    server = database.startswith("postgresql")
    url = database.replace(":", "+psycopg:", 1) if server else f"sqlite:///{database}"
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        yield connection


def sql(database, statement, **parameters):
    with another_program(database) as connection:
        result = connection.execute(sa.text(statement), parameters)
        return result.all() if result.returns_rows else None
