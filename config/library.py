"""Files shipped with the program, which a command takes by name in place of a path."""

from pathlib import Path

from .errors import Refused
from .schema import nearest
from .text import shortened

SHIPPED = Path(__file__).parent / "shipped"


def shipped_files(kind: str) -> dict[str, Path]:
    """By name. `kind` is `recipe` or `path`."""
    return {path.stem: path for path in sorted((SHIPPED / f"{kind}s").glob("[!._]*.*"))}


def find_file(kind: str, name_or_path: str | Path) -> Path:
    """A file of the user's own comes before a shipped one of the same name."""
    name, shipped = str(name_or_path), shipped_files(kind)
    path = Path(name)
    if path.suffix or path.name != name or len(name) > 100 or path.is_file():
        return path
    if name.lower() in shipped:
        return shipped[name.lower()]
    own = [file.name for file in Path().glob("*.*") if file.stem == name]
    meant = next(iter(own), None) or nearest(name, shipped)
    raise Refused(
        f"There is no file or shipped {kind} `{shortened(name)}`. "
        + (f"Did you mean {meant}? " if meant else "")
        + f"Shipped: {', '.join(shipped)}."
    )
