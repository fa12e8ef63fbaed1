"""Kill `labacq acquire` at seeded moments, and compare the database with what the meter sent.

Run `python -m benchmarks.kills [COUNT]`. The test suite runs a few of the same moments.
"""

import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import labacq as lq
from labacq.store.store import Store

METER = "keysight-34401a"
MOST_LOST_SECONDS = 0.25


class Outcome(NamedTuple):
    """What one kill left behind."""

    status: str
    sent: list[float]
    stored: list[float]
    lost_seconds: float
    """From the first reading that is missing to the kill."""

    @property
    def sound(self) -> bool:
        prefix = self.stored == self.sent[: len(self.stored)]
        return self.status == "interrupted" and prefix and self.lost_seconds <= MOST_LOST_SECONDS


def kill_once(seed: int, database: Path) -> Outcome:
    """One acquisition, at a seeded rate, killed up to a second after its first reading."""
    chance = random.Random(seed)
    moments: list[float] = []

    def ramp() -> float:
        """Makes neighbouring readings differ, so that one out of place would show."""
        moments.append(time.monotonic())
        return 1 + len(moments) % 5000 / 1000

    rate = chance.choice([20.0, 1000.0, None])
    with lq.simulate(METER, value=ramp, seed=seed, rate=rate, record=True) as meter:
        command = ["acquire", "--driver", METER, "--resource", meter.resource, "--range", "10"]
        with subprocess.Popen(
            [sys.executable, "-m", "labacq", *command, "--db", str(database)],
            stderr=subprocess.DEVNULL,
        ) as process:
            deadline = time.monotonic() + 60
            while not meter.sent and process.poll() is None and time.monotonic() < deadline:
                time.sleep(0.002)
            time.sleep(chance.uniform(0, 1))
            killed = time.monotonic()
            process.kill()
    sent = [float(f"{each.value:.8e}") for each in meter.sent]
    with Store(database) as store:
        run = store.run("last")
        stored = [value for chunk in run.read("dcv") for value in chunk.block.value.tolist()]
    missing = moments[len(moments) - len(sent) :][len(stored) :]
    return Outcome(run.status, sent, stored, max(killed - missing[0], 0) if missing else 0.0)


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    sound, worst = 0, 0.0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(count):
            outcome = kill_once(seed, Path(folder, "killed.db"))
            sound += outcome.sound
            worst = max(worst, outcome.lost_seconds)
    print(f"{sound} of {count} kills left an exact prefix in time; the worst lost {worst:.3f} s")
    sys.exit(sound != count)


if __name__ == "__main__":
    main()
