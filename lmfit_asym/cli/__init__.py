"""The lmfit-asym command."""
