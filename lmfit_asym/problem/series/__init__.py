"""Several spectra as one problem: a mapping from joint parameters to each spectrum's."""
