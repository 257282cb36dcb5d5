"""One default fit of `auto` and its summary, by whichever release is on the path. bench/many.py runs it."""

import pickle
import resource
import sys
import time
import warnings

import pdgsbr_gpu as pg

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data, seed = pickle.load(sys.stdin.buffer)
    pg.sample(pg.Model(pg.simulate(2), "auto"), draws=2, tune=0, progress=False)  # imports, and the compile
    began = time.process_time()
    trace = pg.sample(pg.Model(data, "auto"), seed=seed, cores=1, progress=False)
    sampled = time.process_time()
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        table = pg.summary(trace)
    seconds = sampled - began, time.process_time() - sampled
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    has_converged = not any("Not converged" in str(one.message) for one in told)
    judged, theta = (table[table.index.str.match(names)] for names in (r"theta|p\[|noise_quantile", r"theta\["))
    worst = judged["r_hat"].max(), judged["ess_bulk"].min(), theta["ess_bulk"].min()
    pickle.dump(
        [float(one) for one in (*seconds, peak, has_converged, *worst, trace["posterior"].sizes["draw"])],
        sys.stdout.buffer,
    )
