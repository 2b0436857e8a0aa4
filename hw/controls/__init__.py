"""The circuits of the run-time controls."""
