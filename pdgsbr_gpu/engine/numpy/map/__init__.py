"""The steps on coefficients and initial values, as in kernels/map."""
