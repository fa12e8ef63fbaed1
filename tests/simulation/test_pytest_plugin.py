import subprocess
import sys

USERS_TESTS = """
import sys

started = []


def test_nothing_heavy_is_loaded_until_it_is_asked_for():
    assert "labacq.simulation.pytest_plugin" in sys.modules
    assert "numpy" not in sys.modules


def test_with_fixtures(labacq_sim, labacq_bench):
    meter, bench = labacq_sim("keysight-34401a", value=3), labacq_bench("resistor")
    started.extend([meter, *bench.instruments.values()])
    with meter.connect() as instrument:
        assert instrument.read().value == meter.sent[0].value
    assert all(simulator.serving for simulator in started)


def test_they_stopped_with_their_test():
    assert len(started) == 4
    assert not any(simulator.serving for simulator in started)
"""


def test_the_fixtures_reach_another_projects_tests(tmp_path):
    (tmp_path / "test_mine.py").write_text(USERS_TESTS)
    command = [sys.executable, "-m", "pytest", "--disable-plugin-autoload", "-p", "labacq", "-q"]
    outcome = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "3 passed" in outcome.stdout, outcome.stdout + outcome.stderr
