"""NIST's certified regressions. benchmarks/nist.py prints the digits reached."""

import pytest

from benchmarks.nist import correct_digits, read_case

LINEAR = """Filip Longley NoInt1 NoInt2 Norris Pontius Wampler1 Wampler2 Wampler3 Wampler4
    Wampler5"""
NONLINEAR = """Bennett5 BoxBOD Chwirut1 Chwirut2 DanWood ENSO Eckerle4 Gauss1 Gauss2 Gauss3 Hahn1
    Kirby2 Lanczos1 Lanczos2 Lanczos3 MGH09 MGH10 MGH17 Misra1a Misra1b Misra1c Misra1d Nelson
    Rat42 Rat43 Roszman1 Thurber"""


@pytest.mark.parametrize("name", LINEAR.split())
def test_linear(shared, name):
    case = read_case(shared / "reference/nist/linear" / f"{name}.dat")
    assert min(correct_digits(case, {})) >= 7


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", NONLINEAR.split())
def test_nonlinear(shared, name, start):
    case = read_case(shared / "reference/nist/nonlinear" / f"{name}.dat")
    parameters, uncertainties = correct_digits(case, case.starts[start])
    assert parameters >= 6
    # Lanczos1's residuals are 1e-13 of its values, so rounding leaves three digits of them.
    assert uncertainties >= (2 if name == "Lanczos1" else 4)
