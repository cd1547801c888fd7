"""Things that a fresh machine lacks: a test skips without them, but never in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
_DATA = Path(os.environ.get("MIXER3D_TEST_DATA", ROOT.parent / "shared" / "data"))


def _lacking(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def recording(name):
    """The path of a real sensor's recording, which is not ours to ship."""
    path = _DATA / "xsens" / name
    if not path.exists():
        _lacking(f"the third-party recording {name} is not on this machine")
    return path


def program(name):
    """The path of an installed program."""
    return shutil.which(name) or _lacking(f"{name} is not installed")
