"""A number of things, in words."""


def counted(n: int, thing: str) -> str:
    """`1 gap`, `2 gaps`."""
    return f"{n} {thing}{'s' * (n != 1)}"
