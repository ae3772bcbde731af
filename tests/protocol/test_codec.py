import dataclasses
import re

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from support import ROOT

from fcdlms.protocol import codec
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import ProtocolError, array_in, decode, encode

ARRAYS = st.dictionaries(
    st.text(max_size=5),
    arrays(float, array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=4)),
    max_size=3,
)
INTEGERS = st.integers(-(2**63), 2**63 - 1)
PLAIN = st.recursive(
    st.none() | st.booleans() | INTEGERS | st.floats(allow_nan=False) | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=5,
)
MAPS = st.dictionaries(st.text(max_size=5), PLAIN, max_size=2)
BY_TYPE = {
    int: INTEGERS,
    int | None: st.none() | INTEGERS,
    float: st.floats(allow_nan=False),
    bool: st.booleans(),
    str: st.text(max_size=8),
    m.Arrays: ARRAYS,
    m.Json: MAPS,
    m.Json | None: st.none() | MAPS,
}
MESSAGES = st.one_of(
    st.builds(
        cls, *(BY_TYPE.get(f.type, st.lists(PLAIN, max_size=2)) for f in dataclasses.fields(cls))
    )
    for cls in m.TYPES.values()
)


def framed(header, payload=b""):
    packed = msgpack.packb(header)
    return len(packed).to_bytes(4, "little") + packed + bytes(-(4 + len(packed)) % 8) + payload


def decodes_or_is_refused(frame):
    try:
        message = decode(frame)
    except ProtocolError:
        return
    assert encode(decode(encode(message))) == encode(message)


@given(MESSAGES)
def test_every_message_comes_back_bit_for_bit(message):
    back = decode(encode(message))
    assert type(back) is type(message)
    for field in dataclasses.fields(message):
        sent, received = getattr(message, field.name), getattr(back, field.name)
        if field.name == "arrays":
            sent, received = (
                {k: (a.shape, a.tobytes()) for k, a in d.items()} for d in (sent, received)
            )
        assert sent == received


@given(MESSAGES, st.data())
def test_a_damaged_frame_never_crashes_the_reader(message, data):
    frame = bytearray(encode(message))
    frame[data.draw(st.integers(0, len(frame) - 1))] = data.draw(st.integers(0, 255))
    decodes_or_is_refused(bytes(frame[: data.draw(st.none() | st.integers(0, len(frame)))]))


@given(st.binary(max_size=64), PLAIN, st.lists(INTEGERS | PLAIN, max_size=3))
def test_nor_do_odd_bytes_headers_and_shapes(junk, value, shape):
    adapt = {"type": "adapt", "epoch": 1, "round": 0}
    for header in (
        value,
        {"type": value},
        {**adapt, "arrays": value},
        {**adapt, "arrays": {"w": shape}},
    ):
        decodes_or_is_refused(framed(header, junk))
    decodes_or_is_refused(junk)


@pytest.mark.parametrize(
    "shape", [[-1], [-2, -1], [3], [1], [2**62, 4], [2.0], [[2]], "2", [1] * 70]
)
def test_a_shape_must_fit_the_bytes(shape):
    with pytest.raises(ProtocolError):
        decode(framed({"type": "initial", "epoch": 1, "arrays": {"weights": shape}}, bytes(16)))


def test_any_layout_goes_out_little_endian_and_row_by_row():
    weights = np.arange(12.0).reshape(3, 4)
    for odd in (np.asfortranarray(weights), weights.astype(">f8"), weights.repeat(2, 1)[:, ::2]):
        assert encode(m.Initial(1, {"w": odd})).endswith(weights.astype("<f8").tobytes())


def test_a_complex_array_arrives_whole_and_is_never_taken_for_a_real_one():
    sent = {"weights": np.array([1 + 2j, -3j]), "other": np.ones(2)}
    got = decode(encode(m.Initial(1, sent))).arrays
    assert array_in(got, "weights", (2,), complex).tolist() == [1 + 2j, -3j]
    assert array_in(got, "other", (2,)).tolist() == [1, 1]
    with pytest.raises(ProtocolError, match="`weights` must be real"):
        array_in(got, "weights", (2,))
    with pytest.raises(ProtocolError, match="`other` must be complex"):
        array_in(got, "other", (2,), complex)


def test_unknown_fields_are_tolerated_and_wrong_types_are_not():
    assert decode(framed({"type": "open", "epoch": 3, "new": 1})).epoch == 3
    for epoch in (True, 3.0, "3", None):
        with pytest.raises(ProtocolError):
            decode(framed({"type": "open", "epoch": epoch}))


def test_the_specification_names_every_message_and_field():
    page = (ROOT / "docs/protocol.md").read_text(encoding="utf-8")
    names = {*m.TYPES, *(f.name for cls in m.TYPES.values() for f in dataclasses.fields(cls))}
    assert names <= set(re.findall(r"`(\w+)`", page))


@pytest.mark.parametrize("numbers", [(2**40, 3, 0.5), (7, 200, 0.0), (70_000, 300, 1e-9)])
def test_a_template_reads_each_changed_byte_as_the_parser_does(monkeypatch, numbers):
    def outcome(frame, templates):
        monkeypatch.setattr(codec, "_templates", dict(templates))
        try:
            return encode(decode(frame))
        except ProtocolError as error:
            return str(error)

    own = {"w": np.ones((1, 2), complex), "c": np.ones(3, np.uint8), "e": np.ones(1)}
    frame = encode(m.Update(*numbers, own))
    assert outcome(frame, {}) == frame
    learned, fitting = codec._templates, 0
    for place in range(len(frame)):
        for byte in (0, 2, 0x7F, 0x80, 0xA1, 0xC0, 0xC3, 0xCB, 0xCC, 0xCD, 0xD1, 0xE0, 0xFF):
            changed = frame[:place] + bytes([byte]) + frame[place + 1 :]
            assert outcome(changed, learned) == outcome(changed, {})
            fitting += learned[len(frame)].read(changed) is not None
    assert 100 < fitting < 10 * len(frame)
