"""Writes an Amaranth component as Verilog that people can read.

Amaranth's own export goes through a netlist, which keeps neither expressions nor comments. This reads the statements
that the component elaborated to. The tests prove the two equivalent.
"""
