"""MkDocs hooks that write the site's reference from the commands' help and from the docstrings.

The build is strict, so each warning that is logged here fails it.
"""

import io
import json
import logging
import re
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import labacq
from labacq.cli.app import COMMANDS, main

log = logging.getLogger("mkdocs.hooks.reference")

_PUBLIC_NAMES: list[str] = vars(labacq)["__all__"]  # the stub does not declare it

# Public classes hold these for labacq's own use. A member that gives one is left out, and so is
# any member or class whose docstring starts with "Internal".
_INTERNAL_TYPES = {
    "Analysed",
    "Dataset",
    "ErrorModel",
    "Exported",
    "PointTable",
    "RunningSummaries",
    "Selection",
    "ZeroShift",
}

_COMMANDS_INTRODUCTION = """# Commands

This page holds what `labacq COMMAND --help` prints. The commands have these things in common:

- With `--json` a command prints one JSON document, with null for what is infinite or missing.
  Notes are in the document. Progress and warnings go to standard error.
- The exit status is 0 for success, 2 for bad input, and 1 for a failure at run time.
- Times in JSON are ISO 8601 in UTC, and a sweep's points count from 1.
- A stretch from one value to another is written `0.5..20 us`. One end may be left open: `..20`.
"""
_USAGE = """After `import labacq as lq`, each of these is `lq.NAME`.
[The Python API](../api.md) is the introduction, and says what later releases keep.
"""
_RESULTS_USAGE = """The [functions](functions.md) and [classes](classes.md) return these. You never
need to import or make one yourself.
"""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the generated pages to those of docs/."""
    for name, text in {"commands": _commands_page(), **_python_pages()}.items():
        files.append(File.generated(config, f"reference/{name}.md", content=text))
    return files


def on_post_build(config: MkDocsConfig) -> None:
    """Check in the finished pages that every public name has its heading."""
    pages = Path(config.site_dir, "reference").glob("*.html")
    html = "".join(page.read_text(encoding="utf-8") for page in pages)
    for name in _PUBLIC_NAMES:
        if not re.search(rf'<h2 id="labacq\.{name}"', html):
            log.warning("labacq.%s is missing from the reference", name)


def _commands_page() -> str:
    sections = [_COMMANDS_INTRODUCTION]
    for command in COMMANDS:
        sections.append(_command_section(command))
        subcommands = sections[-1].partition("\nCommands:\n")[2]
        for word in re.findall(r"^  (\w[\w-]*)", subcommands, re.M):
            sections.append(_command_section(command, word))
    return "\n".join(sections)


def _command_section(*words: str) -> str:
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        main([*words, "--help"])
    name = " ".join(words)
    if not printed.getvalue().startswith(f"Usage: labacq {name}"):
        log.warning('"labacq %s --help" prints no help', name)
    return f"## labacq {name}\n\n```text\n{printed.getvalue()}```\n"


def _python_pages() -> dict[str, str]:
    tools = Path(__file__).parent
    package = griffe.load(
        "labacq",
        search_paths=[tools.parent],
        docstring_parser="google",
        docstring_options={"warnings": False},  # mkdocstrings gives them
        extensions=griffe.load_extensions(str(tools / "docstring_layout.py")),
    )
    public = {f"labacq.{name}": package[name].final_target for name in _PUBLIC_NAMES}
    classes = {path: item for path, item in public.items() if item.is_class}
    functions = {path: item for path, item in public.items() if not item.is_class}

    results = _result_types(list(public.values()))

    def page(title: str, introduction: str, items: dict[str, griffe.Object]) -> str:
        entries = [_entry(path, item) for path, item in items.items()]
        return "\n".join([f"# {title}\n", introduction, *entries])

    return {
        "functions": page("Python functions", _USAGE, functions),
        "classes": page("Python classes", _USAGE, classes),
        "results": page("Python results", _RESULTS_USAGE, results),
    }


def _result_types(public: list[griffe.Object]) -> dict[str, griffe.Object]:
    """The other classes that the public names and their members give."""
    members = [each for item in public for each in (*_members(item), *_described_attributes(item))]
    given = [found for giver in (*public, *members) for found in _classes_given_by(giver)]
    given += [row for sequence in given for row in _classes_given_by(sequence)]
    given.sort(key=lambda item: item.name)
    return {item.path: item for item in given if item not in public and not _is_internal(item)}


def _entry(path: str, item: griffe.Object) -> str:
    """The instruction that makes mkdocstrings describe one name."""
    members = _members(item)
    if not item.docstring and not item.is_attribute:
        log.warning("%s has no docstring", item.path)
    for described in (item, *members):
        _check_names(described)
    bases = item.resolved_bases if isinstance(item, griffe.Class) else []
    options = {
        "members": [member.name for member in members] or False,
        "merge_init_into_class": bool(_names_under(item, griffe.DocstringSectionParameters)),
        "show_bases": any(base.name in _PUBLIC_NAMES for base in bases),
        "show_if_no_docstring": True,
        "show_root_full_path": False,
    }
    return f"::: {path}\n    options: {json.dumps(options)}\n"


def _is_internal(item: griffe.Object) -> bool:
    marked = item.docstring is not None and item.docstring.value.startswith("Internal")
    return marked or item.name.startswith("_") or item.name in _INTERNAL_TYPES


def _all_members(item: griffe.Object) -> dict[str, griffe.Object]:
    """A class's members, with those that it inherits."""
    members = item.all_members if item.is_class else {}
    return {name: _resolved(member) for name, member in members.items()}


def _members(item: griffe.Object) -> list[griffe.Object]:
    """The members of a class that are for its users and have a docstring of their own."""
    return [
        member
        for member in _all_members(item).values()
        if member.docstring and not any(map(_is_internal, (member, *_classes_given_by(member))))
    ]


def _described_attributes(item: griffe.Object) -> list[griffe.Object]:
    names = _names_under(item, griffe.DocstringSectionAttributes)
    return [member for name, member in _all_members(item).items() if name in names]


def _classes_given_by(item: griffe.Object) -> Iterator[griffe.Object]:
    """labacq's classes in the annotation of a result or an attribute, or as a sequence's items."""
    bases = item.bases if isinstance(item, griffe.Class) else []
    annotations = [base for base in bases if isinstance(base, griffe.ExprSubscript)]
    for annotation in (getattr(item, "annotation", None), *annotations):
        for part in annotation.iterate(flat=True) if isinstance(annotation, griffe.Expr) else ():
            if isinstance(part, griffe.ExprName) and part.canonical_path.startswith("labacq."):
                found = _resolved(item.modules_collection[part.canonical_path])
                if found.is_class:
                    yield found


def _resolved(item: griffe.Object | griffe.Alias) -> griffe.Object:
    return item.final_target if isinstance(item, griffe.Alias) else item


def _names_under(item: griffe.Object, kind: type[griffe.DocstringSection]) -> set[str]:
    """The names that the docstring describes under Args or Attributes."""
    sections = item.docstring.parsed if item.docstring else []
    rows = [row for section in sections if isinstance(section, kind) for row in section.value]
    return {name for row in rows for name in re.findall(r"\w+", row.name)}


def _check_names(item: griffe.Object) -> None:
    """Warn of a name under Args or Attributes that does not exist."""
    wrong = _names_under(item, griffe.DocstringSectionAttributes) - set(_all_members(item))
    parameters = list(getattr(item, "parameters", ()))
    if all(each.kind is not griffe.ParameterKind.var_keyword for each in parameters):
        described = _names_under(item, griffe.DocstringSectionParameters)
        wrong |= described - {each.name for each in parameters}
    for name in sorted(wrong):
        log.warning('%s: its docstring describes "%s", which it lacks', item.path, name)
