"""The smoothers by name. Each is a module with ``smooth(experience, terrain) -> Surface``."""

SMOOTHERS = {
    "auto": "geozone.smoothing.auto",
    "gam": "geozone.smoothing.gam",
    "loess": "geozone.smoothing.loess",
    "mrf": "geozone.smoothing.mrf",
    "pygam": "geozone.smoothing.pygam_smoother",
    "raw": "geozone.smoothing.raw",
}

WITHOUT_COVARIATES = ("loess", "raw")
