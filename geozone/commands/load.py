"""``geozone.load``."""

from geozone.commands.territories import Territories
from geozone.settings.public import public
from geozone.storage.model_file import ModelSource, open_study


@public
def load(model: ModelSource, *, outlines: bool = True) -> Territories:
    """Read saved territories.

    Parameters
    ----------
    model
        The folder that ``fit`` or ``review`` wrote, or its ``model.json``.
    outlines
        Whether to read the polygons, which only maps and GIS files need.
    """
    if isinstance(model, Territories):
        return model
    return Territories.of(open_study(model, outlines=outlines))
