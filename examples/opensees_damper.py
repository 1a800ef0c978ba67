"""Design a damper for a yielding frame that OpenSeesPy analyses, over random strengths."""

import numpy as np
import openseespy.opensees as ops

from structopt import Inputs, Problem, lognormal, optimize
from structopt.models import PointSource, ShearFrame, tune_tmd
from structopt.optimizers import SEGO

FLOORS, MASS, STIFFNESS, DASHPOT, DAMPER_MASS = 3, 2e5, 8e7, 3e5, 3e4
RECORD = PointSource(7, 15, duration=12, dt=0.02).sample(1, rng=0)


def roof_rms(spring: float, dashpot: float, strength: float) -> float:
    """Return the root mean square of the roof's displacement, in m."""
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    ops.uniaxialMaterial("Steel01", 1, strength, STIFFNESS, 0.1)
    ops.uniaxialMaterial("Viscous", 2, DASHPOT, 1.0)
    ops.uniaxialMaterial("Elastic", 3, spring, dashpot)
    for node in range(1, FLOORS + 2):
        is_floor = node <= FLOORS
        ops.node(node, 0.0, "-mass", MASS if is_floor else DAMPER_MASS)
        link = ("-mat", 1, 2, "-dir", 1, 1) if is_floor else ("-mat", 3, "-dir", 1)
        ops.element("zeroLength", node, node - 1, node, *link)
    ops.timeSeries("Path", 1, "-dt", RECORD.dt, "-values", *RECORD.acceleration[0].tolist())
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-8, 30)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    roof = []
    for _ in range(RECORD.n_steps - 1):
        if ops.analyze(1, RECORD.dt):
            raise RuntimeError("OpenSees did not converge")
        roof.append(ops.nodeDisp(FLOORS, 1))
    return float(np.sqrt(np.mean(np.square(roof))))


if __name__ == "__main__":
    start = tune_tmd(ShearFrame([MASS] * FLOORS, STIFFNESS, DASHPOT), DAMPER_MASS)
    problem = Problem(
        lambda x, u: roof_rms(x[0], x[1], u[0, 0]),
        bounds=np.outer([start.stiffness, start.damping], [0.3, 2]),
        inputs=Inputs({"yield force": lognormal(2e6, cov=0.15)}),
        names=["stiffness", "damping"],
        units=["N/m", "N s/m"],
        objective_name="roof rms (m)",
        rows_per_call=1,
    )
    result = optimize(problem, SEGO(), budget=120, rng=0, store="opensees-damper.h5")
    print(result)
    assert result.value < roof_rms(1.0, 0.0, 2e6), "the damper should help"
