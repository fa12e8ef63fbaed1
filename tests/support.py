import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"


def skip_unless(present, reason):
    """Skip for want of something optional. In CI nothing is optional."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
