"""Learning the spectra of signal and noise from the data."""
