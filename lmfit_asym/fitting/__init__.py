"""Co-fits, series, maps, global search, uniqueness and intervals."""
