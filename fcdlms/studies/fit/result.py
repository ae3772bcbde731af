"""What `fit` found, as Python sees it."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fcdlms.errors import InputError
from fcdlms.host.files import create_text
from fcdlms.studies.fit.findings import FitData
from fcdlms.studies.fit.scenario_text import short_text
from fcdlms.studies.fit.table import describe

FORMAT = 1


class Fit(FitData):
    """What `fit` returns. Printing it gives the command's tables; see docs/fit.md.

    Attributes
    ----------
    name : str
        The scenario's name.
    nodes : tuple of NodeFit
        For each node `white`, `eigenvalue_spread`, `period`, `kurtosis`, `delay`, `taps`,
        `noise_variance` and more. What cannot be estimated is None, and `no_estimate` says why.
    one_system : bool or None
        Whether one filter explains each node's desired signal as well as its own. None unless
        there are two recordings to compare.
    conclusions, warnings, notes : tuple of str
        Which case each input is; what would spoil a run on the recordings; what else to know.
    fitted_scenario : Scenario or None
        The scenario with generated signals like the recorded ones, ready to run.
    no_scenario : str or None
        Why there is none.

    Examples
    --------
    >>> import fcdlms, numpy as np
    >>> x = np.random.default_rng(0).laplace(size=5000)
    >>> found = fcdlms.fit({"taps": 8, "nodes": [{"step_size": 0.01, "data": x}]})
    >>> found.conclusions[0]
    "Node 1: The paper's case: white Laplace samples with a constant power."
    """

    def to_dict(self) -> dict[str, Any]:
        """Give everything but the fitted scenario, in JSON's types.

        Returns
        -------
        dict
            The attributes under their names, and the number of the `format`.

        Examples
        --------
        >>> import fcdlms
        >>> import numpy as np
        >>> silent = {"taps": 8, "nodes": [{"step_size": 0.01, "data": np.zeros(1000)}]}
        >>> fcdlms.fit(silent).to_dict()["nodes"][0]["no_estimate"]
        'No spectrum, power cycle or kurtosis can be estimated: the input is silent.'
        """
        return {
            "format": FORMAT,
            "name": self.name,
            "nodes": [asdict(node) for node in self.nodes],
            "one_system": self.one_system,
            "conclusions": list(self.conclusions),
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "no_scenario": self.no_scenario,
        }

    def to_json(self) -> str:
        """Give `to_dict` as text.

        Returns
        -------
        str
            What `fcdlms fit --json` prints.

        Examples
        --------
        >>> import fcdlms, numpy as np
        >>> found = fcdlms.fit({"taps": 8, "nodes": [{"step_size": 0.01, "data": np.ones(9)}]})
        >>> found.to_json().splitlines()[:2]
        ['{', '  "format": 1,']
        """
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted scenario.

        Parameters
        ----------
        path : str or path
            A TOML file that doesn't exist yet.

        Raises
        ------
        InputError
            If the file exists, or no scenario generates signals like the recordings.

        Examples
        --------
        >>> import fcdlms, numpy as np
        >>> x = np.random.default_rng(0).uniform(-1, 1, 5000)
        >>> fcdlms.fit({"taps": 8, "nodes": [{"step_size": 0.01, "data": x}]}).save("like.toml")
        >>> fcdlms.Scenario.load("like.toml").nodes[0].distribution.kind
        'uniform'
        """
        if self.fitted_scenario is None:
            raise InputError(f"there is no scenario to write. {self.no_scenario}")
        target = Path(path)
        comments = [f"Signals like the recordings of {self.name}, by `fcdlms fit`."]
        scenario = self.fitted_scenario.stored_in(target.parent)
        create_text(target, short_text(scenario, [*comments, *self._differences]))

    def save_page(self, path: str | os.PathLike[str]) -> None:
        """Write the tables and pictures as one HTML file that needs no network.

        Parameters
        ----------
        path : str or path
            Its name must end in .html. An earlier page of that name is replaced.

        Examples
        --------
        >>> import fcdlms, numpy as np, pathlib
        >>> x = np.random.default_rng(0).standard_normal(1000)
        >>> fcdlms.fit({"taps": 8, "nodes": [{"step_size": 0.01, "data": x}]}).save_page("x.html")
        >>> pathlib.Path("x.html").read_text("utf-8").count("<img")
        3
        """
        from fcdlms.studies.fit.page import write_fit_page  # which loads Matplotlib

        write_fit_page(self, page_path(path))

    def __repr__(self) -> str:
        return describe(self)


def page_path(path: str | os.PathLike[str]) -> Path:
    """The ending is checked, so that a slip of the hand replaces no recording or scenario."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the page's name must end in .html.")
    return Path(path)
