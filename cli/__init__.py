"""Commands, file formats and reports."""
