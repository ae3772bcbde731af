"""`outputs = true`: each node's y(n) and e(n), written where it runs."""

import numpy as np
import pytest
import soundfile
from support import ROOT
from support.processes import free_address
from support.scenarios import (
    FAULTS,
    GRAPH_FAULTS,
    PLUGINS,
    RANDOM_BYTES,
    SIGNALS,
    STATEFUL,
    assert_identical,
    small,
    small_graph,
)
from support.several_inputs import noise
from support.signals import observe
from support.virtual_cluster import CENTER, VirtualCluster

import fcdlms
from fcdlms.plan.local import plan_locally
from fcdlms.scenario.node_settings import NodeSettings

pytestmark = pytest.mark.usefixtures("no_pictures")

RATE = 8000
FAR_END = 0.2 * noise(600)
MICROPHONE = np.convolve(FAR_END, [0, 0, 0.5, -0.3])[:600]
ECHO = """
algorithm = "nlms"
taps = 4
outputs = true
[[nodes]]
step_size = 0.5
data = { file = "far.wav", desired_file = "near.wav", delay = 1 }
[[nodes]]
step_size = 0.5
data = { file = "both.csv", input = 1, desired = 2, delay = 1 }
"""


@pytest.fixture
def echo(tmp_path):
    soundfile.write(tmp_path / "far.wav", FAR_END, RATE, "DOUBLE")
    soundfile.write(tmp_path / "near.wav", MICROPHONE, RATE, "DOUBLE")
    np.savetxt(tmp_path / "both.csv", np.column_stack([FAR_END, MICROPHONE]), delimiter=",")
    (tmp_path / "echo.toml").write_text(ECHO)
    return tmp_path / "echo.toml"


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def written(folder, signal, nodes=3):
    return np.array([np.load(folder / f"node-{k}-{signal}.npy") for k in range(1, nodes + 1)])


def test_they_are_those_of_a_plain_loop():
    x, d = noise(2, 300)
    nodes = [{"step_size": 0.05, "data": {"input": x, "desired": d}}]
    result = fcdlms.simulate({"taps": 3, "outputs": True, "nodes": nodes})
    w, line, outputs = np.zeros(3), np.zeros(3), []
    for sample, wanted in zip(x, d, strict=True):
        line = np.append(sample, line[:-1])
        outputs.append(line @ w)
        w = w + 0.05 * (wanted - outputs[-1]) * line
    np.testing.assert_allclose(result.outputs, [[outputs]], atol=1e-12)
    np.testing.assert_allclose(result.residuals, [[d - outputs]], atol=1e-12)


VARIANTS = {
    "whole blocks": small(),
    "faults and plug-ins": small({**FAULTS, **STATEFUL, **RANDOM_BYTES}),
    "complex": small({**SIGNALS, "nodes.algorithm": ["rls", "vss", "apa"], "strategy": "cta"}),
    "a graph's blocks": small_graph(strategy="consensus"),
    "a graph with faults": small_graph(GRAPH_FAULTS, strategy="cta"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_they_change_no_number_and_survive_a_crash_of_each_role(variant, tmp_path):
    plain = VARIANTS[variant]
    scenario = plain.override({"outputs": True})
    reference = fcdlms.simulate(scenario, plugins=PLUGINS)
    assert_identical(reference, fcdlms.simulate(plain, plugins=PLUGINS))
    powers = np.mean(np.abs(reference.residuals) ** 2, axis=1).T
    np.testing.assert_allclose(powers, reference.errors, rtol=1e-12)

    cluster = VirtualCluster(scenario, plugins=PLUGINS).with_groups(range(1, 3)).start_all()
    cluster.outputs = tmp_path
    for role, rounds in ((3, 40), (CENTER, 70), (range(1, 3), 130)):
        cluster.run(until=lambda rounds=rounds: logged(tmp_path) >= rounds * 64)
        cluster.kill(role)
        cluster.at(cluster.now + 0.3, cluster.start, role)
    assert_identical(cluster.run(), reference)
    np.testing.assert_array_equal(written(tmp_path, "output"), reference.outputs)
    np.testing.assert_array_equal(written(tmp_path, "residual"), reference.residuals)
    assert len(names(tmp_path)) == 6  # no log is left


def logged(folder):
    """Bytes of node 3, which has 64 for each round of a real run."""
    return sum(path.stat().st_size for path in folder.glob(".node-3-*"))


def test_output_and_residual_add_up_to_a_generated_desired_signal():
    result = fcdlms.simulate(small(outputs=True))
    signals = observe(small(), [1, 2, 3])
    desired = np.array([signals.at(n)[1] for n in range(150)]).transpose(1, 2, 0)
    np.testing.assert_allclose(result.outputs + result.residuals, desired, atol=1e-14)


def test_sound_comes_out_as_sound_from_simulate_run_and_save(echo, invoke, tmp_path):
    assert "The outputs and residuals are in one/outputs." in invoke(
        "simulate", echo, "--out", "one"
    )
    invoke("run", echo, "--out", "many")
    fcdlms.load_result("many").save("copy")
    files = ["node-1-output.npy", "node-1-output.wav", "node-1-residual.npy", "node-1-residual.wav"]
    for folder in (tmp_path / name / "outputs" for name in ("one", "many", "copy")):
        assert names(folder) == [*files, "node-2-output.npy", "node-2-residual.npy"]
        for name in names(folder):
            assert (folder / name).read_bytes() == (tmp_path / "one/outputs" / name).read_bytes()
    cleaned, rate = soundfile.read(tmp_path / "many/outputs/node-1-residual.wav")
    estimated, _ = soundfile.read(tmp_path / "many/outputs/node-1-output.wav")
    assert rate == RATE
    np.testing.assert_allclose(cleaned + estimated, MICROPHONE, atol=1e-7)
    assert np.abs(cleaned[300:]).max() < 1e-6 * np.abs(MICROPHONE).max()


def test_i_and_q_come_out_as_two_channels(tmp_path):
    soundfile.write(tmp_path / "iq.wav", 0.2 * noise(200, 2), RATE)
    nodes = [{"step_size": 0.5, "data": {"file": "iq.wav", "input": {"i": 1, "q": 2}}}]
    document = {"taps": 2, "trials": 2, "complex": True, "outputs": True, "nodes": nodes}
    result = fcdlms.simulate(fcdlms.Scenario.from_dict(document, tmp_path), tmp_path / "out")
    channels, _ = soundfile.read(tmp_path / "out/outputs/node-1-output.wav")
    np.testing.assert_allclose(channels @ [1, 1j], result.outputs[0, 0], atol=1e-7)


@pytest.mark.system
def test_nodes_started_by_hand_keep_them_and_overwrite_nothing(echo, start, tmp_path):
    def run(out, *options):
        address = free_address()
        center = start("fusion-center", echo, "--bind", address, "--out", out, pictures=False)
        nodes = start("node", "--connect", address, "--id", "1-2", *options)
        center.wait(120), nodes.wait(120)
        return center.output, nodes.output

    said, _ = run("first")
    assert "each node writes them where it runs" in said
    assert fcdlms.load_result(tmp_path / "first").outputs is None
    (folder,) = (tmp_path / "results").iterdir()
    np.testing.assert_array_equal(written(folder, "output", 2), fcdlms.simulate(echo).outputs)
    assert f"the outputs and residuals are in results/{folder.name}-2" in run("second")[1]
    assert "they are never overwritten" in run("third", "--out", folder)[0]


def test_containers_refuse_them_by_name(echo, invoke):
    assert "outputs: a node's container" in invoke(
        "deploy", "compose", echo, "--out", "d", status=2
    )


def test_outputs_past_the_memory_are_refused():
    with pytest.raises(fcdlms.InputError, match="Leaving out `outputs`"):
        fcdlms.simulate(small(outputs=True, iterations=10**7, trials=10**5))


def test_the_center_cannot_choose_a_nodes_path():
    settings = plan_locally(small(outputs=True)).settings_of(1).to_dict()
    with pytest.raises(fcdlms.InputError, match="hexadecimal"):
        NodeSettings.from_dict(1, {**settings, "outputs": "../up"})


def test_theory_and_design_pay_them_no_heed():
    asked = small(outputs=True)
    np.testing.assert_array_equal(fcdlms.predict(asked).theory, fcdlms.predict(small()).theory)
    assert fcdlms.design(asked, delay_line=False).tuned_scenario.outputs


def test_a_stored_result_with_outputs_opens():
    stored = fcdlms.load_result(ROOT / "tests/fixtures/outputs-1")
    desired, _ = soundfile.read(ROOT / "tests/fixtures/outputs-1/sound.wav")
    np.testing.assert_allclose((stored.outputs + stored.residuals)[0, 0], desired[:, 1], atol=1e-12)
    assert stored.sound_rates == (8000,)
    assert "The filter explains" in stored.describe()
