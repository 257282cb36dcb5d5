"""Whether the chains have converged: R-hat, ESS, and the verdict."""
