"""The CODATA constants that SciPy carries, with their uncertainties."""

import difflib

from labacq.errors import InputError
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.sources import Source
from labacq.uncertainty.units import parse_unit

SYMBOLS = {
    "c": "speed of light in vacuum",
    "h": "Planck constant",
    "hbar": "reduced Planck constant",
    "e": "elementary charge",
    "k_B": "Boltzmann constant",
    "N_A": "Avogadro constant",
    "R": "molar gas constant",
    "F": "Faraday constant",
    "G": "Newtonian constant of gravitation",
    "g_n": "standard acceleration of gravity",
    "m_e": "electron mass",
    "m_p": "proton mass",
    "m_n": "neutron mass",
    "m_u": "atomic mass constant",
    "epsilon_0": "vacuum electric permittivity",
    "mu_0": "vacuum mag. permeability",
    "mu_B": "Bohr magneton",
    "alpha": "fine-structure constant",
    "sigma": "Stefan-Boltzmann constant",
    "R_inf": "Rydberg constant",
}


def codata(name: str) -> Uncertain:
    """A constant by its symbol (`G`, `m_e`) or CODATA's name for it (`electron mass`).

    One constant is the same error wherever it is used. Different ones are taken as independent,
    since the table has no covariances.
    """
    from scipy import constants

    names = {known.lower(): known for known in constants.find()}
    full = names.get(SYMBOLS.get(name, name).lower())
    if full is None:
        near = difflib.get_close_matches(name.lower()[:100], names, n=3)
        hint = " Did you mean" + "".join(f' "{names[each]}"?' for each in near) if near else ""
        raise InputError(
            f'unknown CODATA constant "{name[:100]}".{hint} '
            f"Give its full name, or one of: {', '.join(SYMBOLS)}."
        )
    value, written, u = constants.physical_constants[full]
    unit = parse_unit(written)
    # The value is part of the id, as each adjustment of the constants has its own errors.
    source = Source(f"codata/{full}/{value!r}", full, u=u, unit=unit.name)
    return leaf(value, unit, {source: u} if u else {})
