import ast
import subprocess
import sys
from importlib import import_module

import pytest

import labacq
from labacq.cli.app import COMMANDS
from tests.support import ROOT


def test_every_name_that_type_checkers_see_is_public_and_resolves():
    stub = ast.parse((ROOT / "labacq" / "__init__.pyi").read_text(encoding="utf-8"))
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    assert sorted(name.asname for node in imports for name in node.names) == labacq.__all__
    for name in labacq.__all__:
        assert getattr(labacq, name) is not None


def test_importing_the_package_loads_no_library():
    program = "import sys, labacq.cli; print(*{'numpy', 'typer', 'pydantic'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_explains_itself(cli, command):
    module = import_module(f"labacq.cli.commands.{command.replace('import', 'import_')}")
    outcome = cli(command, "--help")
    assert outcome.status == 0
    assert module.command.__doc__.split()[0] in outcome.out
    assert f"labacq {command}" in outcome.out


def test_an_unknown_command_or_flag_is_bad_input(cli):
    assert 'Did you mean "acquire"?' in cli("aquire").err
    assert cli("aquire").status == cli("runs", "--jsn").status == 2
