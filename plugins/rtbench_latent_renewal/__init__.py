"""rtbench's own estimator: one model of latent infections and of how they are reported."""

import rtbench
from rtbench_latent_renewal.estimator import LatentRenewal
from rtbench_latent_renewal.pooling.estimator import PooledRenewal


@rtbench.hookimpl
def rtbench_estimators() -> list[type[rtbench.Estimator]]:
    return [LatentRenewal, PooledRenewal]
