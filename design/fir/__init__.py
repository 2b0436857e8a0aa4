"""Linear-phase FIR approximation, shared by the architectures."""
