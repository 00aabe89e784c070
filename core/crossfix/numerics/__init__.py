"""Array types, compiled kernels, and the numerical methods that several stages share."""
