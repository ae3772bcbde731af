import pytest

from fcdlms.scenario.words import setting_in_words


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"algorithm": "nlms", "nodes.count": 1, "taps": 8}, "NLMS, 1 node, 8 taps"),
        ({"algorithm": {"kind": "rls", "forgetting": 0.99}}, "RLS (forgetting 0.99)"),
        ({"nodes.step_size": 0.1 + 0.2, "strategy": "cta"}, "step size 0.3, CTA"),
        ({"nodes.3.link.loss": 0.5}, "node 3's link loss 0.5"),
        ({"nodes.link.outages": [[1, 5], [8, 9]]}, "outages 1 to 5, 8 to 9"),
        ({"nodes.link.outages": [], "complex": True}, "no outages, complex: yes"),
        ({"graph.topology": {"kind": "grid", "columns": 2}}, "topology grid (columns 2)"),
        ({"exchange.every": 5, "exchange.quantizer.bits": 8}, "exchange every 5 rounds, 8 bits"),
        ({"system.changes": [{"at": 9, "scale": -1}]}, "system changes at 9, scale -1"),
    ],
)
def test_settings_read_as_words(values, words):
    assert setting_in_words(values) == words
