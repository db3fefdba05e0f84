"""From an lmfit model to residual and Jacobian arrays, and back to an lmfit result."""
