"""The one formula language, shared by `calc`, fits and experiments. Nothing is ever eval'ed."""

from labacq.uncertainty.formulas.parser import parse_definition, parse_formula
from labacq.uncertainty.formulas.tree import Call, Formula, Name, Node, Number

__all__ = ["Call", "Formula", "Name", "Node", "Number", "parse_definition", "parse_formula"]
