"""Sound files: whole ones are read whatever their names, and cut ones are refused."""

import io
import os
import struct
import sys

import numpy as np
import pytest
import scipy.io.wavfile
import soundfile
from support.binary_files import FILES, X, check, read, refusal

PCM = np.random.default_rng(3).integers(-9000, 9000, (20_000, 2)).astype(np.int16)
BOTH = PCM / 2**15
WITH_LENGTH = ["WAV", "WAVEX", "RF64", "W64", "AIFF", "CAF", "AU", "FLAC", "NIST", "VOC", "AVR"]
WITH_LENGTH += ["SVX", "MPC2K", "WVE", "OGG", "MP3"]
ID3 = b"ID3\x03\0\0\0\0\x01\x04" + b"TIT2\0\0\0\x05\0\0\0take".ljust(132, b"\0")


def encoded(form, samples=PCM, **options):
    file = io.BytesIO()
    soundfile.write(file, samples, 8000, format=form, **options)
    return file.getvalue()


def saved(folder, raw, name="a"):
    (folder / name).write_bytes(raw)
    return folder / name


def without_length(flac):
    return flac[:21] + bytes([flac[21] & 0xF0, 0, 0, 0, 0]) + flac[26:]


@pytest.mark.parametrize("form", [*WITH_LENGTH, "IRCAM", "PAF", "PVF", "HTK"])
def test_every_format_under_a_misleading_name(tmp_path, caplog, form):
    raw = encoded(form, PCM[:, 0])
    expected = soundfile.read(io.BytesIO(raw))[0]
    x, _, rate = read(saved(tmp_path, raw, "a.raw"))
    np.testing.assert_allclose(x, expected, rtol=0, atol=1e-6 if form == "MP3" else 0)
    assert (rate, caplog.text) == (8000, "")


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a name must be Unicode")
def test_a_name_that_is_not_utf_8(tmp_path):
    check(saved(tmp_path, encoded("WAV"), os.fsdecode(b"entr\xe9e.wav")), (1, 2), *BOTH.T, 8000)


@pytest.mark.parametrize("form", ["WAV", "FLAC", "AIFF", "OGG", "MP3"])
def test_a_tag_in_front(tmp_path, form):
    raw = encoded(form, PCM[:3000])
    check(saved(tmp_path, ID3 + raw, "tagged"), (1, 2), *read(saved(tmp_path, raw), 1, 2))


@pytest.mark.parametrize("form", WITH_LENGTH)
def test_a_file_that_was_cut_short(tmp_path, form):
    raw = encoded(form, PCM[:, 0])
    for kept in (30, len(raw) // 2, len(raw) - 9):
        if kept > 30 or form != "MPC2K":  # of which the header is all that tells it
            assert "cut short" in refusal(saved(tmp_path, raw[:kept]))


def test_a_cut_is_found_behind_many_tags(tmp_path):
    raw = encoded("WAV")
    tagged = raw[:36] + b"note\4\0\0\0abcd" * 3000 + raw[36:]
    assert "cut short" in refusal(saved(tmp_path, tagged[:-400]))


@pytest.mark.parametrize("subtype", ["VORBIS", "OPUS"])
def test_an_ogg_file_needs_all_its_pages_and_no_more(tmp_path, subtype):
    raw = encoded("OGG", subtype=subtype)
    assert "cut short" in refusal(saved(tmp_path, raw[: raw.rindex(b"OggS")]))
    assert "several Ogg streams" in refusal(saved(tmp_path, raw + encoded("OGG", subtype=subtype)))


@pytest.mark.parametrize("path", sorted(FILES.glob("piped-*")), ids=lambda path: path.name)
def test_files_written_to_a_pipe(path):
    check(path, (), X, rate=8000)


@pytest.mark.parametrize("riff", [0, 8, 36, 0xFFFFFFFF])
@pytest.mark.parametrize("size", [0, 0x7FFFFFFF, 0xFFFFFFFF])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_a_wav_of_a_recorder_that_crashed_within_a_sample(tmp_path, riff, size, subtype):
    raw = bytearray(encoded("WAV", (BOTH if subtype == "FLOAT" else PCM)[:99], subtype=subtype))
    struct.pack_into("<I", raw, 4, riff)
    struct.pack_into("<I", raw, raw.index(b"data") + 4, size)
    check(saved(tmp_path, raw[:-1]), (1, 2), *BOTH[:98].T, 8000)


def test_tags_are_not_taken_for_samples(tmp_path, caplog):
    tags = b"LIST" + struct.pack("<I", 1000) + b"INFO".ljust(1000, b"x")
    assert "no samples" in refusal(saved(tmp_path, encoded("WAV", PCM[:0]) + tags))
    check(saved(tmp_path, encoded("WAV") + tags), (1, 2), *BOTH.T, 8000)
    assert not caplog.text


def test_samples_beyond_the_stated_length_are_mentioned(tmp_path, caplog):
    raw = encoded("WAV", PCM[:1000]) + PCM[1000:].tobytes()
    check(saved(tmp_path, raw), (1, 2), *BOTH[:1000].T, 8000)
    assert "76,000 bytes lie beyond" in caplog.text


def test_a_length_of_3_gib_is_no_placeholder(tmp_path):
    raw = encoded("WAV")
    assert "cut short" in refusal(saved(tmp_path, raw[:40] + b"\0\0\0\xc0" + raw[44:]))


def test_a_flac_without_a_length(tmp_path, caplog):
    raw = without_length(encoded("FLAC"))
    check(saved(tmp_path, raw), (1, 2), *BOTH.T, 8000)
    assert not caplog.text
    check(saved(tmp_path, raw[:-100]), (1, 2), *BOTH[:16_384].T, 8000)
    assert "breaks off after sample 16,384" in caplog.text
    assert "damaged" in refusal(saved(tmp_path, raw[:20_000] + bytes(9) + raw[20_009:]))


def test_an_mp3_without_a_length_is_read_to_its_end(tmp_path):
    assert len(read(FILES / "burst.mp3")[0]) >= 16_000
    assert "cut short" in refusal(saved(tmp_path, (FILES / "burst.mp3").read_bytes()[:-9]))


def test_pcm_of_64_bits(tmp_path, caplog):
    path = tmp_path / "a.wav"
    scipy.io.wavfile.write(path, 8000, PCM.astype(np.int64) << 48)
    check(path, ("left", "right"), *BOTH.T, 8000)
    assert not caplog.text
    scipy.io.wavfile.write(path, 8000, PCM[:, 0].astype(np.int64))
    check(path, (), PCM[:, 0] / 2.0**63, rate=8000)
    assert "save the array as int16" in caplog.text
    assert "cut short" in refusal(saved(tmp_path, path.read_bytes()[:-8]))


def test_an_unknown_encoding_is_not_called_damage(tmp_path):
    raw = encoded("WAV")
    message = refusal(saved(tmp_path, raw[:20] + b"\x61\x01" + raw[22:]))
    assert "encoding" in message
    assert "damaged" not in message


def test_impossible_headers(tmp_path):
    au, wav = (FILES / "piped-ffmpeg.au").read_bytes(), encoded("WAV", PCM[:8, 0])
    assert "damaged" in refusal(saved(tmp_path, au[:4] + b"\0\1\0\0" + au[8:]))
    no_channels = struct.pack("<HHIIHH", 1, 0, 8000, 64_000, 8, 64)
    assert "cannot decode" in refusal(saved(tmp_path, wav[:20] + no_channels + wav[36:]))


def test_samples_that_spell_another_signature(tmp_path):
    raw = encoded("WAV")
    assert len(read(saved(tmp_path, raw[:124] + b"\0\1IM" + raw[128:]))[0]) == len(PCM)


@pytest.mark.parametrize("name", ["RIFF", "ID3", "OggS", "caffeine", "FORM", "2BIT", ".snd"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text_that_begins_like_a_signature(tmp_path, name, encoding):
    text = f"{name}\n" + "".join(f"{x}\n" for x in X)
    check(saved(tmp_path, text.encode(encoding)), (), X)
