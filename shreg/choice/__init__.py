"""All that is learned from the data: spectra, parameters, terrain and blunders."""
