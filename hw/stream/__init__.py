"""The circuits around a datapath: FIFOs, credit-based handshakes, MAC sequencers, TLAST and their counters."""
