"""The filters of single stages that change the rate, for chains and for the multirate architecture."""
