"""The top levels that put a core's Verilog on a device: a pin wrapper and a self-test."""
