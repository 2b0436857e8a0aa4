"""The lowering of a tuner: its oscillator, and each method of mixing."""
