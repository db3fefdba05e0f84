"""The lmfit Model subclasses."""
