"""cocotb benches, stimulus and runners. The simulator imports this package, so it stays light."""
