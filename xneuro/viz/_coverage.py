"""How many contacts each patient has in each region."""

import numpy as np
from matplotlib.figure import Figure

from xneuro._model.schema import Data
from xneuro.group._coverage import count_contacts
from xneuro.viz._canvas import Ax, Sheet, dress
from xneuro.viz._colours import Scale, ink_on
from xneuro.viz._images import draw_image, named
from xneuro.viz._lettering import fitted, room_for
from xneuro.viz._wording import shortened


def coverage(data: Data, *, by: str = "region", ax: Ax = None) -> Figure:
    """Draw how many usable contacts each patient has in each region.

    Each row is named with its counts of patients and contacts, and the best covered comes first. Bad and
    dropped contacts do not count. A region needs three patients for `group.test`, and six for its sign flips.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A study, or any result on ``channel`` or on ``source`` and ``target``.
    by : str, default "region"
        A label of the contacts, such as "lobe" or "hemisphere".
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> xn.simulate.cohort(subjects=3).viz.coverage().axes[0].get_xlabel()
    'Patient'
    """
    table = count_contacts(data, by)
    counts = table.to_numpy()
    rows = [
        f"{shortened(region, 24)} ({np.count_nonzero(row)}; {row.sum()})"
        for region, row in zip(table.index, counts, strict=True)
    ]
    width = float(np.clip(0.34 * len(table.columns), 1.6, 9)) + room_for(rows) + 1.3
    height = float(np.clip(0.26 * len(rows), 1.4, 12)) + room_for(table.columns) + 0.5
    sheet = Sheet([""], (width, height), ax)
    axes = sheet.axes[0]

    scale = Scale([], cmap="Blues", limits=(0, max(counts.max(), 1) * 1.25))
    x, y = named("", table.columns), named("", rows)
    draw_image(axes, counts, x, y._replace(longest=36), scale)
    for row, column in np.argwhere(counts):
        count = counts[row, column]
        fitted(axes, column, row, str(count), (0.9, 0.9), color=ink_on(scale.to_rgba(count)), gid="count")
    dress(axes, "Patient", f"{shortened(by).capitalize()}\n(patients; contacts)", spines=False)
    axes.invert_yaxis()
    return sheet.figure
