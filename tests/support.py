from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"


def skip_unless(present, reason):
    """Skip for want of something optional. In CI that fails the run: see tests/skips.py."""
    if not present:
        pytest.skip(reason)
