"""MkDocs hooks that write the site's reference from the commands' help and from the docstrings.

The build is strict, so each warning that is logged here fails it.
"""

import io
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

# Public classes hold these for labacq's own use. A member that gives one is left out, and so is
# any member whose docstring starts with "Internal".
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
    for name in labacq.__all__:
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
    public = {f"labacq.{name}": package[name].final_target for name in labacq.__all__}
    classes = {path: item for path, item in public.items() if item.is_class}
    functions = {path: item for path, item in public.items() if not item.is_class}

    givers = [*functions.values(), *(m for item in classes.values() for m in _members(item))]
    returned = {item.path: item for giver in givers for item in _classes_given_by(giver)}
    for item in classes.values():
        returned.pop(item.path, None)
    results = dict(sorted(returned.items(), key=lambda pair: pair[1].name))
    listed = {item.path for item in (*classes.values(), *results.values())}

    def page(title: str, introduction: str, items: dict[str, griffe.Object]) -> str:
        entries = [_entry(path, item, listed) for path, item in items.items()]
        return "\n".join([f"# {title}\n", introduction, *entries])

    return {
        "functions": page("Python functions", _USAGE, functions),
        "classes": page("Python classes", _USAGE, classes),
        "results": page("Python results", _RESULTS_USAGE, results),
    }


def _entry(path: str, item: griffe.Object, listed: set[str]) -> str:
    """The instruction to mkdocstrings for one name. `listed` has the classes of the reference."""
    members = [
        member
        for member in _members(item)
        if all(given.path in listed for given in _classes_given_by(member))
    ]
    if not item.docstring and not item.is_attribute:
        log.warning("%s has no docstring", item.path)
    for documented in (item, *members):
        _check_names(documented)
    return (
        f"::: {path}\n"
        "    options:\n"
        f"      members: {[member.name for member in members] or 'false'}\n"
        "      show_root_full_path: false\n"
        "      show_if_no_docstring: true\n"
    )


def _members(item: griffe.Object) -> Iterator[griffe.Object]:
    """The members of a class that are for its users and have a docstring of their own."""
    for name, found in item.all_members.items() if item.is_class else ():
        member = found.final_target if isinstance(found, griffe.Alias) else found
        if name.startswith("_") or not member.docstring:
            continue
        internal_type = any(given.name in _INTERNAL_TYPES for given in _classes_given_by(member))
        if not internal_type and not member.docstring.value.startswith("Internal"):
            yield member


def _classes_given_by(item: griffe.Object) -> Iterator[griffe.Object]:
    """labacq's classes in the annotation of a function's result or of an attribute."""
    annotation = getattr(item, "annotation", None)
    for part in annotation.iterate(flat=True) if isinstance(annotation, griffe.Expr) else ():
        if isinstance(part, griffe.ExprName) and part.canonical_path.startswith("labacq."):
            found = item.modules_collection[part.canonical_path]
            if found.is_class:
                yield found.final_target if found.is_alias else found


def _check_names(item: griffe.Object) -> None:
    """Warn of a name under Args or Attributes that does not exist."""
    for section in item.docstring.parsed if item.docstring else ():
        if isinstance(section, griffe.DocstringSectionAttributes):
            known = set(item.all_members)
        elif isinstance(section, griffe.DocstringSectionParameters):
            parameters = list(getattr(item, "parameters", ()))
            if any(each.kind is griffe.ParameterKind.var_keyword for each in parameters):
                continue
            known = {each.name for each in parameters}
        else:
            continue
        for row in section.value:
            for name in sorted(set(re.findall(r"\w+", row.name)) - known):
                log.warning('%s: its docstring describes "%s", which it lacks', item.path, name)
