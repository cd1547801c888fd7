"""Xsens sensors of both generations, as they behave on the wire."""
