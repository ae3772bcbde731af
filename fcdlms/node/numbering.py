"""Which nodes a process is, by its options, its key, or the rank that a scheduler gave it."""

import os
from collections.abc import Mapping

from fcdlms.errors import InputError
from fcdlms.protocol.keys import Security
from fcdlms.protocol.numbers import includes, name_nodes, split, write_numbers

# A rank, which counts from 0, and how many there are. The innermost launcher comes first: mpirun
# inside a Slurm job sees both. Kubernetes doesn't tell a pod the size of its Job.
_RANK_VARIABLES = {
    "OMPI_COMM_WORLD_RANK": "OMPI_COMM_WORLD_SIZE",
    "SLURM_PROCID": "SLURM_STEP_NUM_TASKS",
    "JOB_COMPLETION_INDEX": "",
}
_LAST_SLURM_STEP = 0xFFFFFFEF  # higher numbers stand for a batch script or an interactive shell


def choose_numbers(
    given: range | None, security: Security, environment: Mapping[str, str] = os.environ
) -> range | None:
    """--id, else the key's numbers, else the scheduler's rank plus one, else None for any."""
    keyed = security.key.numbers if security.key else None
    if given and keyed and not includes(keyed, given):
        raise InputError(
            f"--id {write_numbers(given)} doesn't match the key, which is for {name_nodes(keyed)}."
        )
    return given or keyed or number_from_rank(environment)


def number_from_rank(environment: Mapping[str, str] = os.environ) -> range | None:
    rank, _ = _rank(environment)
    return None if rank is None else range(rank + 1, rank + 2)


def share_of_rank(nodes: int, environment: Mapping[str, str] = os.environ) -> range:
    """This process's share, where all ranks together hold so many `nodes`."""
    rank, size = _rank(environment)
    if rank is None or size is None or rank >= size:
        raise InputError(
            "--nodes shares the nodes among the ranks of mpirun or srun, and neither has started "
            f"this process. Give it its own with --id, as in --id 1-{nodes}."
        )
    return split(nodes, size)[rank]


def _rank(environment: Mapping[str, str]) -> tuple[int | None, int | None]:
    for names in _RANK_VARIABLES.items():
        rank, size = (environment.get(name, "") for name in names)
        if rank.isdecimal() and not (names[0] == "SLURM_PROCID" and _is_outside_srun(environment)):
            return int(rank), int(size) if size.isdecimal() else None
    return None, None


def _is_outside_srun(environment: Mapping[str, str]) -> bool:
    """A batch script has a SLURM_PROCID too, which is 0 for everything that it starts."""
    step = environment.get("SLURM_STEP_ID", "")
    is_task = step.isdecimal() and int(step) <= _LAST_SLURM_STEP
    return "SLURM_JOB_ID" in environment and not is_task
