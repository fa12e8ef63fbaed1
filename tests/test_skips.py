"""What a skipped test does to a run, in a made-up checkout with or without ../shared."""

import pytest

NEEDS_THE_FILES = """
import pytest

@pytest.mark.parametrize("n", range(3))
def test_reference(shared, n):
    assert shared.is_dir()
"""
OTHER_SKIPS = {
    "call": "def test_other(): pytest.skip('it rains')",
    "mark": "@pytest.mark.skipif(True, reason='it rains')\ndef test_other(): pass",
    "module": "pytest.importorskip('no_such_module', reason='it rains')",
}


@pytest.fixture
def run(pytester, monkeypatch):
    """Gives pytest's exit status, and its lines about skipped tests."""

    def run(*, ci, files, other="", options=()):
        monkeypatch.setenv("CI", "true" if ci else "")
        monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
        monkeypatch.setattr("tests.support.SHARED", pytester.path / "shared")
        if files:
            pytester.mkdir("shared")
        pytester.makepyfile(test_files=NEEDS_THE_FILES, test_other=f"import pytest\n{other}")
        result = pytester.runpytest_inprocess("-p", "tests.skips", *options)
        return result.ret, [line for line in result.outlines if "because" in line]

    return run


@pytest.mark.parametrize("ci", [False, True])
def test_without_the_reference_files_a_run_passes_and_says_so_in_one_line(run, ci):
    line = "Tests skipped: 3 because the reference files in ../shared are absent."
    assert run(ci=ci, files=False) == (0, [line])


def test_with_the_reference_files_nothing_is_skipped(run):
    assert run(ci=True, files=True) == (0, [])


@pytest.mark.parametrize("files", [False, True])
@pytest.mark.parametrize("kind", OTHER_SKIPS)
def test_any_other_skip_fails_ci(run, kind, files):
    status, [line] = run(ci=True, files=files, other=OTHER_SKIPS[kind])
    assert status == 1
    assert line.startswith("FAILED") and "1 because it rains" in line


def test_an_expected_failure_fails_ci(run):
    other = "@pytest.mark.xfail\ndef test_other(): assert False"
    assert run(ci=True, files=True, other=other)[0] == 1


def test_ci_takes_no_excuse_about_files_that_are_there(run):
    other = "def test_other(): pytest.skip('the reference files in ../shared are absent')"
    assert run(ci=True, files=True, other=other)[0] == 1


def test_outside_ci_all_reasons_share_the_line(run):
    status, [line] = run(ci=False, files=False, other=OTHER_SKIPS["call"])
    assert status == 0
    assert "3 because the reference files" in line and "1 because it rains" in line


def test_a_skip_in_a_parallel_worker_fails_ci(run, monkeypatch, pytestconfig):
    monkeypatch.setenv("PYTHONPATH", str(pytestconfig.rootpath))
    options = ("-p", "xdist.plugin", "-n", "1", "test_other.py")
    status, [line] = run(ci=True, files=True, other=OTHER_SKIPS["call"], options=options)
    assert status == 1 and "1 because it rains" in line
