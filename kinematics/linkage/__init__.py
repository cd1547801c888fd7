"""One solver for any linkage of hinges, sliders, universal and ball joints, in any loops."""

from .assembly import Assembly, assemble
from .branch import Branch, follow
from .mobility import Structure, structure
from .model import Bar, Linkage, LinkageError, single_loop
from .movement import Movement
from .operations import free_ground, merge

__all__ = [
    "Assembly",
    "Bar",
    "Branch",
    "Linkage",
    "LinkageError",
    "Movement",
    "Structure",
    "assemble",
    "follow",
    "free_ground",
    "merge",
    "single_loop",
    "structure",
]
