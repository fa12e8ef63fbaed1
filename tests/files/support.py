import io

from labacq.files.options import TableOptions
from labacq.files.reader import read_table


def table(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(io.BytesIO(data), TableOptions(**options))


def values(content, key=None, **options):
    """The valid values of one column."""
    column = table(content, **options).column(key)
    return column.values[column.valid].tolist()
