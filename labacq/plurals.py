"""A number of things, in words."""


def counted(n: int, thing: str) -> str:
    """The number with the noun in the singular or the plural: `1 gap`, `2 gaps`."""
    return f"{n} {thing}" if n == 1 else f"{n} {thing}s"
