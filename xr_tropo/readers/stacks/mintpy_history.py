"""Whether a MintPy file has had the troposphere removed, as its names and attributes tell."""

import re
from pathlib import Path

from xr_tropo.datasets.stack import CORRECTION_ATTR
from xr_tropo.errors import warn

# The models of MintPy, of its forks, and of RAiDER and ARIA-tools, which write for it.
MODELS = (
    r"ERA-?5[\w-]*?|ERA-?I[\w-]*?|ERA|ECMWF|HRES|MERRA-?2?|NARR|HRRR(?:-?AK)?|GMAO|GEOS-?5?|NCMR"
    r"|GFS|JRA-?(?:55|3Q)?|WRF|GACOS|OPERA|RAiDER|PyAPS3?|trop(?:o|Hgt|osphere|oTotal)?"
)
# MintPy writes a weather model in capitals. These are its other steps that it writes so.
_OTHER_CAPITALS = re.compile(r"LOD|SET|ITRF\d*|TEC\w*|UTM")
_SETTING = "mintpy.troposphericDelay."
_TWICE = "If so, a correction here is the second one: open timeseries.h5 instead."


def removed_model(path: Path, attrs: dict[str, str]) -> str | None:
    """The tropospheric correction that a file has had. Where that is in doubt, a warning."""
    if CORRECTION_ATTR in attrs:
        return attrs[CORRECTION_ATTR]
    # Each step appends its name to that of its input, which it records as FILE_PATH.
    names = [path.name, *(Path(attrs.get(key, "")).name for key in ("FILE_PATH", "OG_FILE_PATH"))]
    in_names = (_model_in(name, path.parent, attrs) for name in names)
    if model := next(filter(None, in_names), None) or _model_in_settings(path, attrs):
        return f"{model}, by MintPy"
    if unknown := [step for name in names for step in _steps_like_models(name)]:
        warn(f"{path} has been through a step {unknown[0]}, which may be a weather model. {_TWICE}")
    elif _is_final(path, attrs):
        beside = sorted(path.parent.glob("timeseries_*.h5"))
        if corrected := [each for each in beside if _model_in(each.name, path.parent, attrs)]:
            warn(f"{path} may have been made from {corrected[0].name}. {_TWICE}")
    return None


def _steps_like_models(name: str) -> list[str]:
    found = re.search(r"(?i)(?:timeseries|ifgramStack)_(.*)\.\w+$", name)
    steps = found[1].split("_") if found else []
    return [step for step in steps if step.isupper() and not _OTHER_CAPITALS.fullmatch(step)]


def _model_in(name: str, folder: Path, attrs: dict[str, str]) -> str | None:
    chosen = attrs.get(f"{_SETTING}weatherModel", "auto")
    models = MODELS if chosen == "auto" else f"{MODELS}|{re.escape(chosen)}"
    steps = re.sub(r"(?i)^.*?(timeseries|ifgramStack)|\.\w+$", "", name)
    steps = re.sub(r"(?i)(no|pre|before|without)[_-]?(trop|ERA|GACOS)", "", steps)
    if found := re.search(rf"(?i)[_.-]({models})(?:[_.-]|$)", steps):
        return found[1]
    # Whatever the model, MintPy keeps its delays under its name.
    kept = (folder / "inputs" / f"{step}.h5" for step in _steps_like_models(name))
    return next((delays.stem for delays in kept if delays.is_file()), None)


def _model_in_settings(path: Path, attrs: dict[str, str]) -> str | None:
    method = attrs.get(f"{_SETTING}method")
    if method is None and f"{_SETTING}polyOrder" in attrs:
        return "tropHgt"
    stated = (method, attrs.get("atmos_correct_method")) if _is_final(path, attrs) else ()
    return next((s for s in stated if s and s.lower() not in ("no", "false", "unknown")), None)


def _is_final(path: Path, attrs: dict[str, str]) -> bool:
    """Every file of a run may carry its settings, but only the .he5 comes after all its steps."""
    return attrs.get("FILE_TYPE") == "HDFEOS" or path.suffix == ".he5"
