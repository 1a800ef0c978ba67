"""The point-source motion against SMSIM and computed values."""

import numpy as np

from structopt.models import PointSource
from structopt.models.motions.point_source import source_shape
from structopt.studies.checks.verdict import Comparison, Verdict
from structopt.studies.source import published_table


def point_source() -> Verdict:
    """Compare the source spectrum, the Fourier amplitudes and the mean peak acceleration."""
    table = published_table("point-source")
    rows = [
        Comparison.within(
            f"M 6, source at {f:g} Hz",
            float(source_shape(np.array(f), 6)),
            value,
            "SMSIM",
            1e-5 * value,
        )
        for f, value in zip(table["smsim"]["frequency"], table["smsim"]["source"], strict=True)
    ]
    for case in table["computed"]:
        motion, name = PointSource(case["magnitude"], 20), f"M {case['magnitude']}"
        for f, value in zip(table["frequency"], case["amplitude"], strict=True):
            ours = 100 * float(motion.fourier_amplitude(f))
            rows.append(
                Comparison.within(
                    f"{name}, amplitude at {f:g} Hz (cm/s)", ours, value, "computed", 1e-4
                )
            )
        pga = motion.sample(1000, rng=0).pga.mean()
        rows.append(
            Comparison.within(
                f"{name}, mean PGA (m/s^2)", pga, case["pga"], "computed", 0.05 * case["pga"]
            )
        )
    return Verdict("Point-source ground motion, on rock at 20 km", rows)
