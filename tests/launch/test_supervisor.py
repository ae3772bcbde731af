"""The supervisor's decisions, with imitations of processes."""

from types import SimpleNamespace

import pytest

from fcdlms.launch.roles import RoleSpec
from fcdlms.launch.supervisor import supervise


@pytest.mark.parametrize("role", ["node", "fusion-center", "collector"])
@pytest.mark.parametrize("status", [0xC0000005, 0xC0000409, 255])
def test_a_role_that_crashes_with_a_large_status_is_restarted(tmp_path, role, status):
    names = dict.fromkeys((role, "collector"))
    specs = [
        RoleSpec(name, "", 1, {}, "1" if name == "node" else "", path=str(tmp_path))
        for name in names
    ]
    starts = []

    def start(spec):
        starts.append(spec.role)
        crashes = starts == [role]
        ends = lambda: status if crashes else (0 if starts.count(role) > 1 else None)  # noqa: E731
        child = SimpleNamespace(poll=ends)
        child.kill = lambda: setattr(child, "poll", lambda: -9)
        return child

    supervise(specs, start, orphaned=lambda: False)
    assert starts.count(role) == 2
