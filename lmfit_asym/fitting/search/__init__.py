"""The global search: random moves between least-squares minima, and the lmfit method."""
