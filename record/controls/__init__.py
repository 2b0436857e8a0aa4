"""The run-time controls."""
