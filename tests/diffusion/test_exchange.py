"""Sending less: what a packet holds, what the center makes of it, and the bits that it costs."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.oracles import TAPS, regressors
from support.scenarios import small, small_graph

from fcdlms import InputError, Scenario, predict, simulate
from fcdlms.arithmetic.packing import pack, unpack
from fcdlms.diffusion.radio import Radio
from fcdlms.plan import make_plan


def radio(exchange, trials=200, taps=16, **top):
    plan = make_plan(small({"exchange": exchange}, trials=trials, taps=taps, **top))
    return Radio(plan.settings_of(1), 1)


@given(st.integers(1, 32), st.lists(st.integers(0, 2**32 - 1), max_size=20))
def test_codes_are_packed_bit_to_bit_with_the_lowest_first(bits, numbers):
    codes = [number % 2**bits for number in numbers]
    packed = pack(np.array(codes, float), bits)
    whole = sum(code << (bits * place) for place, code in enumerate(codes))
    assert packed.tobytes() == whole.to_bytes(-(-bits * len(codes) // 8), "little")
    assert unpack(packed, bits, len(codes)).tolist() == codes


@pytest.mark.parametrize("value", [0.0, 0.123, -1.3])
def test_dither_makes_the_error_uniform_whatever_the_value(value):
    weights = np.full((2000, 16), value)
    packet = radio({"quantizer": {"bits": 3, "range": 2.0}}, 2000).write(5, weights, 0 * weights)
    error, step = packet.values - weights, 2 * 2.0 / 2**3
    assert np.abs(error).max() <= step / 2
    assert abs(error.mean()) < 4 * step / np.sqrt(12 * error.size)
    assert error.var() == pytest.approx(step**2 / 12, rel=0.02)
    assert (packet.clipped, packet.arrays["codes"].nbytes) == (0, 2000 * 16 * 3 / 8)


def test_values_outside_the_range_are_clipped_and_counted():
    weights = np.zeros((200, 16), complex)
    weights[:, 0], weights[:7, 1] = 5 - 3j, 9j
    packet = radio({"quantizer": {"bits": 8}}, complex=True).write(0, weights, weights)
    assert packet.clipped == 2 * 200 + 7
    np.testing.assert_allclose(packet.values[:, 0], 2 - 2j, atol=0.03)
    result = simulate(small({"exchange.quantizer": {"bits": 8, "range": 0.5}}))
    assert min(result.summary["clipped"]) > 100
    wide = simulate(small({"exchange.quantizer": {"bits": 8, "range": 20}}))
    assert wide.summary["clipped"] == [0, 0, 0]


@pytest.mark.parametrize("bits", [1, 4])
def test_a_differential_error_is_a_share_of_the_largest_change(bits):
    generator = np.random.default_rng(0)
    copy, change = generator.normal(size=(2, 200, 16))
    change *= 10.0 ** generator.integers(-6, 3, (200, 1))
    change[0] = 0
    packet = radio({"quantizer": {"kind": "differential", "bits": bits}}).write(
        0, copy + change, copy
    )
    error = np.abs(packet.onto(copy) - copy - change).max(axis=1)
    assert (error <= np.abs(change).max(axis=1) / 2**bits + 1e-12).all()


def test_random_taps_are_drawn_each_by_itself_and_only_they_travel():
    sender, weights = radio({"taps": {"share": 0.25}}), np.ones((200, 16))
    first, second = (sender.write(n, weights, weights) for n in (0, 1))
    assert first.taps.mean() == pytest.approx(0.25, abs=0.03)
    assert first.taps.sum(axis=1).var() == pytest.approx(16 * 0.25 * 0.75, rel=0.3)
    assert (first.taps & second.taps).mean() == pytest.approx(0.25**2, abs=0.015)
    assert [array.size for array in first.arrays.values()] == [first.taps.sum()]


TAP_RULES = ["all", *({"kind": kind, "share": 0.5} for kind in ("random", "sequential", "largest"))]
QUANTIZERS = ["none", {"bits": 5}, {"kind": "differential", "bits": 16}]


@pytest.mark.parametrize(("taps", "quantizer"), list(itertools.product(TAP_RULES, QUANTIZERS)))
def test_a_packet_takes_the_bits_that_are_counted_and_a_damaged_one_is_refused(taps, quantizer):
    exchange = {"taps": taps, "quantizer": quantizer}
    weights = np.random.default_rng(0).uniform(-1, 1, (400, 32)).view(complex)
    packet = radio(exchange, 400, complex=True).write(3, weights, 0 * weights)
    counted = predict(small({"exchange": exchange}, taps=16, complex=True, iterations=1))
    sent = sum(8 * array.nbytes for array in packet.arrays.values()) / 400
    assert sent == pytest.approx(counted.summary["payload_bits"][0], rel=0.03)
    receiver = radio(exchange, 400, complex=True)
    np.testing.assert_array_equal(receiver.read(3, packet.arrays).values, packet.values)
    for name, array in packet.arrays.items():
        for damaged in ({name: array[1:]}, {name: array.real.astype("f4")}):
            with pytest.raises(ValueError, match=r"expected|must be"):
                receiver.read(3, {**packet.arrays, **damaged})


@pytest.mark.parametrize(
    ("changes", "bits"),
    [
        ({}, [320] * 3),
        ({"exchange.every": 10, "nodes.link.loss": 0.5}, [32] * 3),
        ({"exchange.every": 151}, [0] * 3),
        ({"exchange.taps": {"kind": "largest", "share": 0.2}}, [64 + 3] * 3),
        (
            {"nodes.1.link.outages": [[0, 999]], "nodes.2.link.outages": [[0, 49], [25, 74]]},
            [0, 160, 320],
        ),
    ],
)
@pytest.mark.parametrize("make", [small, small_graph])
def test_payload_bits_are_those_of_a_radio(make, changes, bits):
    assert predict(make(changes)).summary["payload_bits"] == pytest.approx(bits)


def test_on_a_graph_a_broadcast_counts_once_unless_copies_can_differ():
    differential = {"exchange.quantizer": {"kind": "differential", "bits": 4}}
    one_way = {"graph.topology": {"edges": [[1, 2], [1, 3], [2, 3]], "directed": True}}
    for loss, bits in ((0, [84, 84, 0]), (0.1, [168, 84, 0])):
        scenario = small_graph({**differential, **one_way, "nodes.link.loss": loss})
        assert simulate(scenario).summary["payload_bits"] == bits


@pytest.mark.parametrize("missing", ["hold", "renormalize"])
def test_a_star_follows_the_loop_in_which_nodes_adapt_alone_and_send_their_largest(missing):
    generator = np.random.default_rng(0)
    h, x = generator.normal(size=TAPS), generator.normal(size=(3, 50))
    inputs, c = np.array([regressors(own) for own in x]), np.array([1, 2, 3]) / 6
    d = inputs @ h + 0.1 * generator.normal(size=(3, 50))
    center, w, msd, errors = np.zeros(TAPS), np.zeros((3, TAPS)), [h @ h], []
    for n in range(50):
        errors.append(d[:, n] - (inputs[:, n] * w).sum(axis=1))
        w = w + 0.05 * errors[-1][:, None] * inputs[:, n]
        if n % 4 == 3:
            sent = np.abs(w - center) >= np.sort(np.abs(w - center))[:, -2:-1]
            heard = c @ sent if missing == "renormalize" else np.ones(TAPS)
            center = center + c @ (sent * (w - center)) / np.where(heard > 0, heard, 1)
            w = np.tile(center, (3, 1))
        msd.append((h - center) @ (h - center))
    result = simulate(
        {
            "taps": TAPS,
            "system": {"response": h.tolist()},
            "fusion": {"weights": [1, 2, 3], "missing": missing},
            "exchange": {"every": 4, "taps": {"kind": "largest", "share": 0.4}},
            "nodes": {"count": 3, "step_size": 0.05, "data": {"input": x, "desired": d}},
        }
    )
    np.testing.assert_allclose(result.msd, msd, rtol=1e-11)
    np.testing.assert_allclose(result.errors, np.square(errors), rtol=1e-9)


@pytest.mark.system
@pytest.mark.parametrize("make", [small, small_graph])
@pytest.mark.parametrize("link", [{"loss": 0.5, "burst": 5}, {"outages": [[9, 40]], "lag": 2}])
def test_differential_coding_stays_right_when_messages_are_lost(make, link):
    plain = make({"nodes.link": link, "nodes.2.link.loss": 0.3})
    fine = plain.override({"exchange.quantizer": {"kind": "differential", "bits": 24}})
    np.testing.assert_allclose(simulate(fine).estimate, simulate(plain).estimate, atol=1e-5)
    quiet = {"nodes.noise_variance": 0, "system.drift_variance": 0, "nodes.step_size": 0.05}
    coarse = fine.override({**quiet, "exchange.quantizer.bits": 2, "iterations": 2000})
    assert simulate(coarse).msd[-1] < 1e-12


def test_a_node_that_overflows_between_exchanges_has_diverged():
    for quantizer in QUANTIZERS:
        changes = {"exchange": {"every": 500, "quantizer": quantizer}, "nodes.step_size": 30}
        assert simulate(small(changes, iterations=600)).status == "diverged"


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("exchange.every", 0, "a whole number from 1 to 100,000,000"),
        ("exchange.every", 2.5, "a whole number from 1"),
        ("exchange.taps.share", 25, "above 0 and at most 1"),
        ("exchange.taps.share", 0, "above 0 and at most 1"),
        ("exchange.taps", "random", 'kind = "random", share = 0.25'),
        ("exchange.taps", 0.5, "a table"),
        ("exchange.taps", {"kind": "largst", "share": 0.5}, 'Did you mean "largest"'),
        ("exchange.quantizer.bits", 0, "from 1 to 32"),
        ("exchange.quantizer.bits", 64, "from 1 to 32"),
        ("exchange.quantizer", {"bits": 8, "range": 0}, "from 1e-30 to 1e"),
        ("exchange.quantizer", {"kind": "differential", "bits": 4, "range": 1}, "its own scale"),
        ("fusion.combiner", {"kind": "trimmed-mean", "trim": -1}, "from 0 to"),
        ("nodes.failure", {"kind": "stuck", "offset": 1}, "unknown key"),
    ],
)
def test_what_makes_no_sense_is_refused_with_what_is_allowed(key, value, message):
    with pytest.raises(InputError, match=message):
        Scenario.load("fig3a", {key: value})


def test_what_cannot_work_is_refused_by_name():
    with pytest.raises(InputError, match=r"deadline_ms.*differential"):
        small_graph({"graph.deadline_ms": 5, "exchange.quantizer": QUANTIZERS[2]})
    with pytest.raises(InputError, match="from 1 to 10,485"):
        simulate(Scenario.load("fig3a", {"exchange.every": 20_000, "iterations": 10**6}))


def test_a_kind_that_is_set_first_stays_when_its_number_follows():
    changes = {"exchange.quantizer": "differential", "exchange.quantizer.bits": 4}
    changes |= {"exchange.taps": "all", "exchange.taps.share": 0.5}
    rule = Scenario.load("fig3a", changes).exchange
    assert (rule.quantizer.kind, rule.taps.kind) == ("differential", "random")


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"exchange.every": 200}, "nothing is sent"),
        ({"nodes.2.failure": {"kind": "stuck", "at": 200}}, "node 2 would fail in round 200"),
        ({"fusion.combiner": "median", "exchange.taps.share": 0.25}, 'missing = "renormalize"'),
    ],
)
def test_a_setting_that_cannot_work_as_meant_gets_a_warning(changes, warning, caplog):
    simulate(small(changes, iterations=5))
    assert warning in caplog.text


@pytest.mark.parametrize("make", [small, small_graph])
def test_a_run_may_end_before_its_first_exchange(make):
    assert (
        simulate(make({"exchange.every": 10, "nodes.link.lag": 1}, iterations=5)).status
        == "finished"
    )


def test_a_prediction_that_overflows_under_a_quantizer_is_still_given():
    for iterations in range(40, 200, 20):  # in one of these the mean is finite, but not its square
        scenario = small(
            {"exchange.quantizer.bits": 8, "nodes.step_size": 40}, iterations=iterations
        )
        assert predict(scenario).theory[20] > 1e20
