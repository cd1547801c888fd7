"""Pure maths: the mixer, its observer and general linkages."""
