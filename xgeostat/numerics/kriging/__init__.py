"""The kriging system, and its solution with all samples or in moving neighbourhoods."""
