"""One driver for a fit, a sweep and `resume`: it takes backends block by block, and hands their draws to a store."""
