"""Fits at default settings on one core, for `bench.defaults`, with whichever pdgsbr_gpu is first on the path.

It reads a pickled case and seeds, and writes each fit's CPU seconds and its draws of theta and p. It uses only the
public interface, so that it also runs an earlier release.
"""

import pickle
import sys
import time
import warnings

import pdgsbr_gpu as pg

if __name__ == "__main__":
    warnings.simplefilter("ignore", pg.Notice)
    (data, polynomial, prior, options), seeds = pickle.load(sys.stdin.buffer)
    make_prior = pg.Prior.paper if prior.pop("paper", False) else pg.Prior
    model = pg.Model(data, pg.Polynomial(*polynomial), prior=make_prior(**prior), **options)
    pg.sample(model, draws=2, tune=0, progress=False)  # compiles and imports
    fits = []
    for seed in seeds:
        began = time.process_time()
        posterior = pg.sample(model, draws=2000, seed=seed, cores=1, progress=False)["posterior"]
        fits.append((time.process_time() - began, posterior["theta"].values, posterior["p"].values))
    pickle.dump(fits, sys.stdout.buffer)
