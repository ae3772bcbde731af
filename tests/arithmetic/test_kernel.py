"""The compiled kernel against its twin: the same bits for odd shapes, and an error for bad ones."""

import numpy as np
import pytest

from fcdlms.arithmetic import kernel, twin

compiled = pytest.importorskip("fcdlms.arithmetic._compiled", reason="the kernel is not built")

TAPS = [1, 2, 3, 7, 8, 9, 15, 16, 17, 31, 32, 33, 127, 128, 129, 136, 255, 513]


@pytest.fixture(params=kernel.INSTRUCTIONS)
def instructions(request):
    if not compiled.use(request.param):
        pytest.skip(f"this processor has no {request.param}")
    with np.errstate(all="ignore"):
        yield
    next(filter(compiled.use, kernel.INSTRUCTIONS))


@pytest.fixture
def rng():
    return np.random.default_rng(15)


def odd(rng, *shape):
    """Values of many sizes, with the leading axes in any order, direction and spacing."""
    if len(shape) > 1 and rng.random() < 0.5:
        return np.moveaxis(odd(rng, *shape[1:-1], 2 * shape[0], shape[-1]), -2, 0)[::-2]
    return rng.normal(size=shape) * 10.0 ** rng.integers(-2, 1, shape)


def assert_same(ours, theirs):
    np.testing.assert_equal(ours, theirs)
    assert np.shape(ours) == np.shape(theirs)


def literal_sum(terms):
    if len(terms) > 128:
        half = len(terms) // 16 * 8
        return literal_sum(terms[:half]) + literal_sum(terms[half:])
    whole, s, total = len(terms) // 8 * 8, [0.0] * 8, 0.0
    for i, term in enumerate(terms[:whole]):
        s[i % 8] += term
    total += ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]))
    for term in terms[whole:]:
        total += term
    return total


def test_the_twin_adds_in_the_order_that_it_states_and_the_order_matters(rng):
    differs = 0
    for taps in [*TAPS, 4097, 20_001]:
        left, right = odd(rng, taps), odd(rng, taps)
        terms = (left * right).tolist()
        assert twin.dot(left, right) == literal_sum(terms)
        differs += literal_sum(terms) != literal_sum(terms[::-1])
    assert differs > 5


def test_dot(instructions, rng):
    axes = [((), ()), ((3,), ()), ((2, 1, 3), (5, 1)), ((0,), (1,)), ((1, 2, 3, 2), (2, 1, 2))]
    cases = [((*a, taps), (*b, taps)) for taps in [0, *TAPS, 4097, 9001] for a, b in axes]
    for shapes in [*cases, ((3, 300, 1, 32), (9, 32)), ((2500, 33), (33,))]:
        left, right = (odd(rng, *shape) for shape in shapes)
        assert_same(compiled.dot(left, right), twin.dot(left, right))


def test_average(instructions, rng):
    for taps in TAPS:
        for senders, trials in [(1, 1), (200, 1), (3, 5)]:
            vectors, shares = odd(rng, senders, trials, taps), odd(rng, senders)[::-1]
            assert_same(compiled.average(vectors, shares), twin.average(vectors, shares))


def test_walk(instructions, rng):
    for taps in TAPS:
        for first, rounds in [(0, 64), (63, 1), (17, 5), (5, 0)]:
            signs = rng.integers(-(2**63), 2**63, (3, taps))
            given = signs, odd(rng, 3, taps), odd(rng, 3, taps), 0.37, first
            ours, theirs = odd(rng, rounds, 3, taps), odd(rng, rounds, 3, taps)
            compiled.walk(*given, ours)
            twin.walk(*given, theirs)
            assert_same(ours, theirs)


def rules(rng, nodes, taps):
    steps, regularizations = rng.random(nodes) / taps, rng.choice([0, 0.01], nodes)
    return np.column_stack([steps, regularizations, rng.integers(0, 2, nodes)])


def test_adapt(instructions, rng):
    for taps in TAPS:
        for nodes, trials in [(1, 1), (4, 3), (2, 131)]:
            x, d = odd(rng, nodes, trials, taps), odd(rng, trials, nodes).T
            x[0, 0] = 0  # where NLMS may have nothing to divide by
            x[-1, 1:2, 0] = rng.choice([np.nan, np.inf, 1e200])
            w = odd(rng, trials, taps) if taps % 2 else odd(rng, nodes, trials, taps)
            given = rules(rng, nodes, taps), x, d, odd(rng, nodes, trials) if taps % 3 else None, w
            for ours, theirs in zip(compiled.adapt(*given), twin.adapt(*given), strict=True):
                assert_same(ours, theirs)


def block(rng, strategy="atc", taps=9, is_star=False, has_system=True, shape=(4, 3, 2)):
    """The arguments of `play`, by name."""
    rounds, nodes, trials = shape
    length, estimates = taps + has_system * (taps % 3), 1 if is_star else nodes
    degrees = rng.integers(1, nodes + 1, estimates)
    return {
        "strategy": strategy,
        "rules": rules(rng, nodes, taps),
        "starts": np.concatenate([[0], degrees.cumsum()]),
        "senders": rng.integers(0, nodes, degrees.sum()),
        "shares": rng.random(degrees.sum()) / nodes,
        "x": odd(rng, *shape, length),
        "added": odd(rng, *shape[::-1]).T,
        "is_recorded": rng.random(nodes) < 0.5,
        "responses": odd(rng, rounds + 1, trials, length) if has_system else None,
        "direction": odd(rng, length),
        "limit": 1e100,
        "w": odd(rng, estimates, trials, taps),
        "errors": odd(rng, *shape),
        "excess": odd(rng, *shape),
        "deviations": odd(rng, rounds, estimates, trials),
        "biases": odd(rng, rounds, estimates, trials),
    }


def play(module, given):
    strategy, own, *edges, x, added, is_recorded, h, direction, limit, w = [*given.values()][:12]
    system, out = None if h is None else (h, direction), (*given.values(),)[12:]
    return module.play(strategy, own, tuple(edges), (x, added, is_recorded), system, limit, w, out)


@pytest.mark.parametrize("has_system", [True, False])
@pytest.mark.parametrize("network", ["star", "atc", "cta", "consensus"])
def test_play(instructions, network, has_system):
    kind = {"is_star": True} if network == "star" else {"strategy": network}
    for taps in TAPS:
        shape = [(1, 1, 1), (5, 7, 3), (0, 2, 2), (3, 2, 0 if taps > 200 else 9)][taps % 4]
        ours, theirs = (
            block(
                np.random.default_rng(taps), taps=taps, has_system=has_system, shape=shape, **kind
            )
            for _ in range(2)
        )
        assert play(compiled, ours) is play(twin, theirs) is True
        np.testing.assert_equal(ours, theirs)


@pytest.mark.parametrize("sample", [1e150, np.inf, np.nan])
def test_a_block_in_which_one_trial_diverges_is_given_up(instructions, rng, sample):
    given = block(rng)
    given["added"][2, :, 1] = sample
    assert play(compiled, given) is False
    assert play(twin, given) is False


def misfits(array, tied_axes):
    """Arrays that can't stand for this one."""
    yield array[..., None, None]
    yield array.astype(np.float32)
    yield array.tolist()
    for axis, length in enumerate(array.shape[:tied_axes]):
        yield np.take(array, [0, *range(length)], axis)
    if array.itemsize > 1:
        yield array.astype(array.dtype.newbyteorder())
        yield np.ndarray(array.shape, array.dtype, bytearray(array.nbytes + 1), 1)


def test_each_array_of_each_function_is_checked(rng):
    x, w, own = odd(rng, 3, 2, 9), odd(rng, 2, 9), block(rng)
    calls = [
        (compiled.dot, [x, x]),
        (compiled.average, [x, odd(rng, 3)]),
        (compiled.walk, [np.ones((2, 9), np.int64), w, w, 1.0, 61, x.copy()]),
        (compiled.adapt, [rules(rng, 3, 9), x, x[..., 0], x[..., 1], w]),
        (lambda *given: play(compiled, dict(zip(own, given, strict=True))), [*own.values()]),
    ]
    for function, given in calls:
        function(*given)
        tied_axes = 1 if function is compiled.average else None  # to those of other arrays
        for place, array in enumerate(given):
            for misfit in misfits(array, tied_axes) if isinstance(array, np.ndarray) else ():
                with pytest.raises((ValueError, TypeError)):
                    function(*given[:place], misfit, *given[place + 1 :])


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("senders", lambda senders: senders + 3),
        ("senders", lambda senders: senders - 3),
        ("starts", lambda starts: starts + 1),
        ("starts", lambda starts: starts - 1),
        ("starts", lambda starts: starts[::-1].copy()),
        ("strategy", str.upper),
        ("x", lambda x: x[..., ::-1]),
        ("x", lambda x: x[:, :0]),
        ("w", lambda w: np.broadcast_to(w, w.shape)),  # which is read-only
    ],
)
def test_a_block_that_would_leave_its_arrays_is_refused(rng, name, change):
    given = block(rng)
    with pytest.raises(ValueError, match=r"must|read-only"):
        play(compiled, given | {name: change(given[name])})


@pytest.mark.parametrize("first", [-1, 63, 64, 2**63 - 1])
def test_a_walk_stays_within_its_64_signs(first):
    ones = np.ones((1, 1))
    with pytest.raises(ValueError, match="steps 0 to 63"):
        compiled.walk(ones.astype(np.int64), ones, ones, 1.0, first, np.empty((2, 1, 1)))
