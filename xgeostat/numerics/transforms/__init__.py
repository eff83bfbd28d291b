"""Maps between a variable and a Gaussian one, and the local distributions that follow."""
