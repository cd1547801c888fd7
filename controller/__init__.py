"""What happens now: the loop, its interlocks, the two processes and the operator's tools."""
