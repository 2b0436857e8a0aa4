"""What every other package may use: errors, types, text, words, spectra, files and processes."""
