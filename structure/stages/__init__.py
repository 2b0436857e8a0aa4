"""The stages of a chain: CIC filters, changes of rate, and what a control can change in them."""
