"""Questions that take the optimum or many runs to answer."""
