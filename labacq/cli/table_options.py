"""The flags that settle an ambiguous file, for every command that reads a table."""

from labacq.cli.options import Command, flag, with_flags
from labacq.files.options import TableOptions

_FLAGS = (
    flag(
        "separator", "NAME", "What separates the cells: comma, semicolon, tab, bar, space or none."
    ),
    flag("decimal", "MARK", "The file's decimal mark: point or comma."),
    flag("encoding", "NAME", "The file's encoding, such as cp1250."),
    flag(
        "date_order",
        "ORDER",
        "The order of day, month and year in the file's dates: dmy, mdy or ymd.",
    ),
    flag("sheet", "NAME", "Which sheet of a workbook to read, by name or position."),
    flag(
        "table",
        "N",
        "Which of several tables to read, by its number, its title or one of its columns.",
    ),
    flag("orientation", "WAY", "rows if each row is one quantity, columns if each column is."),
    flag("lines", "FIRST..LAST", "Read only these lines of the file: 10..161, or 10.. to its end."),
    flag(
        "missing",
        "TEXT",
        "A cell that stands for no reading, such as ERR or -999. May be repeated.",
        list[str],
    ),
)


def with_table_options(command: Command) -> Command:
    """Give a command the flags. Its parameter `table_options` gets them as `TableOptions`."""
    return with_flags(command, "table_options", _FLAGS, lambda given: TableOptions(**given))
