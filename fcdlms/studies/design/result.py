"""Design advice, as Python sees it."""

import json
import os
from dataclasses import asdict, replace
from typing import Any

from fcdlms.errors import InputError
from fcdlms.scenario.editing import save_edited
from fcdlms.studies.design.findings import DesignData
from fcdlms.studies.design.table import describe

FORMAT = 1


class Design(DesignData):
    """What `design` returns. Printing it gives the command's tables; see docs/design.md.

    Attributes
    ----------
    name : str
        The scenario's name.
    model, no_model : str or None
        The model that the figures come from, or why there is none.
    limits : Limits
        The paper's bounds on each node's step size, the model's limit, and the safe one. With real
        delay lines, the mean-square limit `delay_line` and the `burst_onset`, with uncertainties.
    current, recommended, tuned, lone : Setting
        Weights, step sizes and their predicted MSD: as given; with the best common factor on the
        step sizes; with the best of both; and for the best node on its own. For recordings, the
        first three have `regularizations` too, and simulated figures. Otherwise, without a model,
        all but `current` are None.
    lone_node : int or None
        The number of that best node, from 1.
    gain_db : float or None
        How far the tuned network's steady-state MSD lies below that node's.
    probes : tuple of Probe
        The simulations that `verify=True` ran.
    notes : tuple of str
        What else to know about these figures.
    tuned_scenario : Scenario or None
        The scenario with the tuned setting, ready to run.
    rules : tuple of RankedRule
        On a graph, the rules for its weights, the best first.
    versus_current, versus_tuned : Baselines or None
        On a graph, the dB that it loses to a center and gains over no cooperation: with the
        scenario's step sizes in all three, and with each of them tuned.
    budget : Budget or None
        With a budget of bits: the `best` exchange within it, and the `curve` of the MSD against
        the budget. `tuned` then has that exchange's weights and step sizes.
    recordings : Tryout or None
        For recordings: their two parts, the choice on the first, whether the rest `confirmed`
        it, and all that was `tried`. See docs/design-recordings.md.
    no_estimate : str or None
        Why nothing could be tried on the recordings.
    warnings : tuple of str
        Why the advice for recordings may be of little use.

    Examples
    --------
    >>> import fcdlms
    >>> steady = fcdlms.Scenario.load("fig3a", {"nodes.power": 1.0})
    >>> advice = fcdlms.design(steady, delay_line=False)
    >>> round(advice.limits.paper_network[0], 3), round(advice.limits.safe[0], 3)
    (0.478, 0.191)
    """

    def to_dict(self) -> dict[str, Any]:
        """Give everything but the tuned scenario, in JSON's types.

        Returns
        -------
        dict
            The attributes under their names, and the number of the `format`.

        Examples
        --------
        >>> import fcdlms
        >>> steady = fcdlms.Scenario.load("fig3a", {"nodes.power": 1.0})
        >>> advice = fcdlms.design(steady, delay_line=False)
        >>> round(advice.to_dict()["current"]["steady_state_db"], 2)
        -49.48
        """
        document = asdict(replace(self, tuned_scenario=None))
        del document["tuned_scenario"]
        return {"format": FORMAT, **json.loads(json.dumps(document, allow_nan=False))}

    def to_json(self) -> str:
        """Give `to_dict` as text.

        Returns
        -------
        str
            What `fcdlms design --json` prints.

        Examples
        --------
        >>> import fcdlms
        >>> steady = fcdlms.Scenario.load("fig3a", {"nodes.power": 1.0})
        >>> fcdlms.design(steady, delay_line=False).to_json().splitlines()[:3]
        ['{', '  "format": 1,', '  "name": "fig3a",']
        """
        return json.dumps(self.to_dict(), indent=2)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tuned scenario, with the comments and the layout of the file that it came from.

        Parameters
        ----------
        path : str or path
            A TOML file that doesn't exist yet.

        Raises
        ------
        InputError
            If the file exists, or nothing could be tuned.

        Examples
        --------
        >>> import fcdlms
        >>> steady = fcdlms.Scenario.load("fig3a", {"nodes.power": 1.0})
        >>> fcdlms.design(steady, delay_line=False).save("tuned.toml")
        >>> len(fcdlms.Scenario.load("tuned.toml").nodes)
        10
        """
        if self.tuned_scenario is None:
            why = self.no_estimate or self.no_model or self.notes[0]
            raise InputError(f"there is no tuned scenario to write. {why}")
        save_edited(self.tuned_scenario, path, "Tuned by `fcdlms design`.")

    def __repr__(self) -> str:
        return describe(self)
