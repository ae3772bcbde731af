"""The result of a run, as Python sees it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from fcdlms.arithmetic import Signal
from fcdlms.results.applying import apply_filter
from fcdlms.results.data import ResultData
from fcdlms.results.exporting import export_result
from fcdlms.results.folder import read_result
from fcdlms.results.saving import save_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike


class Result(ResultData):
    """What `run`, `simulate`, `predict` and `load_result` return. docs/results.md has the details.

    Curves are linear, hold iterations 0..iterations, and are NaN where there is no value.

    Attributes
    ----------
    scenario : Scenario
        The experiment, with its defaults filled in.
    summary : dict
        The contents of summary.json. `status`, `verdict` and `reason` are attributes too.
    msd, msd_stderr : ndarray
        The mean-square deviation ‖H(n) − W(n)‖² over the trials, and its standard error.
    theory, paper : ndarray
        The MSD by the best model that covers the scenario, and by the paper's.
    mean_error, mean_theory : ndarray
        The share of the initial weight error that remains in the mean: measured, and predicted.
    emse, emse_stderr, emse_theory : ndarray
        The excess mean-square error |X(n)·(H(n) − w)|² over nodes and trials, its standard error
        and its model. w is what a node adapts from, so these end at iterations − 1.
    node_emse, node_emse_stderr, node_emse_theory : ndarray or None
        The same for each node, as blocks x nodes.
    node_msd, node_theory : ndarray or None
        On a graph, each node's MSD and its model, as blocks x nodes. `msd` is their mean.
    curves : dict of ndarray
        What the filters or the combiner recorded, by name, as blocks x nodes.
    errors, error_iteration : ndarray
        The error powers, blocks x nodes, and the first iteration of each block.
    estimate : ndarray or None
        The last weights, trials x taps. None for a prediction. On a graph, the mean over nodes.
    node_estimates : ndarray or None
        On a graph, each node's last weights: nodes x trials x taps.
    edges : ndarray or None
        On a graph, rows of (sender, receiver, weight), with each node's edge to itself.
    heard : ndarray or None
        On a graph with a deadline, rounds x `edges`: which vectors were in time.
    response, least_squares : ndarray or None
        The true response at the end, averaged over trials; without one, the least-squares filter.
    outputs, residuals : ndarray or None
        With `outputs = true`, y(n) and e(n) = d(n) − y(n) as nodes x trials x iterations.
    sound_rates : tuple
        Beside those, each node's sample rate in hertz if it read a sound file, and else None.
    participation : ndarray or None
        Rounds x nodes: who met the deadline, if there is one.
    timing : ndarray or None
        Rows of (iteration, seconds), for a cluster.
    processes : tuple of dict
        The role, id, pid and host of each process of a cluster.
    folder : Path or None
        Where the result was last saved, or was loaded from.

    Examples
    --------
    >>> import fcdlms
    >>> result = fcdlms.simulate(fcdlms.Scenario.load("fig3a", {"iterations": 200}))
    >>> result.status, result.verdict
    ('finished', 'agrees')
    >>> result.msd.shape, result.errors.shape, result.estimate.shape
    ((201,), (200, 10), (100, 32))
    """

    def apply(self, x: "ArrayLike", node: int | None = None) -> Signal:
        """Filter a new input with the final weights, averaged over the trials.

        The input is delayed as in the run, and the delay lines start with zeros. The run's
        recordings are not needed.

        Parameters
        ----------
        x : array
            A vector of samples. If the run had several `inputs`, samples x inputs; if it had
            `regressors`, samples x taps.
        node : int, optional
            From 1. On a graph, this node's weights are taken, and not the mean over nodes. Where
            nodes differ in their `delay`, it says whose holds.

        Returns
        -------
        ndarray
            The output y(n) = X(n)·w, with a value for each sample of `x`.

        Raises
        ------
        InputError
            For a prediction or a diverged run, and if `x` has another shape or holds NaN.

        Examples
        --------
        >>> import numpy as np
        >>> import fcdlms
        >>> x = np.random.default_rng(0).standard_normal(500)
        >>> data = {"input": x, "desired": np.convolve(x, [2, 1])[:500]}
        >>> nodes = [{"step_size": 0.1, "data": data}]
        >>> fcdlms.simulate({"taps": 2, "nodes": nodes}).apply([1, 1, 1]).round(6)
        array([2., 3., 3.])
        """
        return apply_filter(self, x, node)

    def plot(
        self,
        axes: "Axes | None" = None,
        *,
        label: str | None = None,
        measure: str | None = None,
        node: int | None = None,
        against: str = "iterations",
        size: str | tuple[float, float] | None = None,
        theory: bool = True,
        events: bool = True,
    ) -> "Figure":
        """Draw the MSD and its model, or without a true system the error powers.

        Parameters
        ----------
        axes : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure. Each result that is drawn into the same
            axes gets a colour and a marker of its own.
        label : str, optional
            The curve's name in the legend.
        measure, node, against, size, theory, events
            As for `fcdlms.plot`, which draws several results at once.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its `savefig` saves it.

        Examples
        --------
        >>> import fcdlms
        >>> figure = fcdlms.predict("fig3a").plot()
        >>> figure.axes[0].get_ylabel()
        'MSD (dB)'
        """
        from fcdlms.results.report.learning_curve import overlay

        labels = [] if label is None else [str(label)]
        what = {"measure": measure, "node": node, "theory": theory, "events": events}
        return overlay([self], labels, axes, size=size, against=against, **what)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the result's tables, figure and report.

        Parameters
        ----------
        folder : str or path
            A new or empty folder. Results are never overwritten. For one file, see `export`.

        Returns
        -------
        Path
            That folder.

        Examples
        --------
        >>> import fcdlms
        >>> result = fcdlms.predict(fcdlms.Scenario.load("fig3a", {"iterations": 50}))
        >>> (result.save("short") / "msd.csv").exists()
        True
        """
        return save_result(self, folder)

    def export(self, path: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write every curve and array into one file, each under its name here.

        A recorded curve is `curve_NAME`, and `summary` is JSON text.

        Parameters
        ----------
        path : str or path
            A .mat file for MATLAB or Octave, or an .npz file for NumPy.
        force : bool
            Replace the file if it exists.

        Returns
        -------
        Path
            That file.

        Examples
        --------
        >>> import numpy as np
        >>> import fcdlms
        >>> result = fcdlms.predict(fcdlms.Scenario.load("fig3a", {"iterations": 50}))
        >>> np.load(result.export("curves.npz"))["theory"].shape
        (51,)
        """
        export_result(self, Path(path), "pass force=True", replace=force)
        return Path(path)

    def __repr__(self) -> str:
        levels = self.summary["steady_state_db"].items()
        parts = [self.status, self.verdict]
        parts += [f"{name} {level:.2f} dB" for name, level in levels if level is not None]
        return f"<Result {self.summary['name']!r}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        from fcdlms.results.report.page import notebook_view

        return notebook_view(self)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read a result folder. That needs neither the run's recordings nor its plug-ins.

    Parameters
    ----------
    folder : str or path
        A folder that a run, a prediction or `Result.save` has written.

    Returns
    -------
    Result
        With every number as it was saved.

    Raises
    ------
    InputError
        If the folder is no result, is damaged, or comes from a newer fcdlms.

    Examples
    --------
    >>> import fcdlms
    >>> saved = fcdlms.predict(fcdlms.Scenario.load("fig3a", {"iterations": 50}), "saved")
    >>> fcdlms.load_result("saved").summary == saved.summary
    True
    """
    return read_result(Path(folder), Result)
