"""How far estimates lie from a known truth."""

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Floats


def pare(estimate: Floats, truth: Floats) -> Floats:
    """Percentage absolute relative error. Where the truth is 0 it is 100 times the absolute error."""
    return 100 * abs(estimate - truth) / np.where(truth == 0, 1, abs(truth))


def pare_table(trace: xr.DataTree) -> pd.DataFrame:
    """The PARE of each coefficient's posterior mean, by series, with its mean over the terms."""
    truth = trace["truth"]["theta"].to_pandas()
    means = trace["posterior"]["theta"].mean(("chain", "draw"), skipna=False)
    table = pd.DataFrame(pare(np.asarray(means), truth.to_numpy()), truth.index, truth.columns)
    return table.assign(mean=table.mean(axis=1))
