"""The same arithmetic on mpi4py, with rank 0 as center and collector. Prints rounds a second.

mpirun -n 11 python on_mpi.py ROUNDS
"""

import sys
import time

import numpy as np
from job import fig3a_plan, make_node
from mpi4py import MPI

from fcdlms.algorithms.combiners.average import average

world, plan = MPI.COMM_WORLD, fig3a_plan(int(sys.argv[1]))
estimate = np.zeros((plan.trials, plan.taps))
if world.rank:
    adapt = make_node(plan, world.rank)
    world.Barrier()
    for n in range(plan.iterations):
        world.Bcast(estimate)
        world.Gather(adapt(n, estimate), None)
else:
    updates, weights = np.zeros((world.size, *estimate.shape)), np.array(plan.weights)
    system, msd = plan.drifting_system(), []
    assert system is not None
    world.Barrier()
    started = time.perf_counter()
    for n in range(plan.iterations):
        world.Bcast(estimate)
        world.Gather(estimate, updates)
        estimate = average(updates[1:], weights)
        msd.append(np.square(estimate - system.between(n + 1, n + 2)).sum() / plan.trials)
    print(plan.iterations / (time.perf_counter() - started))
    assert msd[-1] < 1e-4
