"""Make a bundle a centre's own, from its spectra collocated with its analyses."""
