"""The noise: which measures each series draws from, the prior of an atom, and the fitted mixture."""
