"""The data sets that ship with the package."""

from importlib.resources import files

import pandas as pd

from pb_models.errors import check_choice

_CREDITS = {
    "cigar": "Baltagi and Levin (1992), from the R package plm",
    "coal": "Jarrett (1979), from the R package boot",
    "grunfeld": "Grunfeld (1958), from the R package plm",
    "nelson_plosser_extended": (
        "Nelson and Plosser (1982); Schotman and van Dijk (1991), from the R package urca"
    ),
    "nile": "Cobb (1978), from the R package datasets",
    "parity": "Coakley, Fuertes and Smith (2006), from the R package plm",
    "pwt_sample": (
        "Penn World Table 10.0; Feenstra, Inklaar and Timmer (2015), CC BY, "
        "from the R package stevedata"
    ),
    "realint": "Bai and Perron (2003), from the R package strucchange",
    "seatbelts": "Harvey and Durbin (1986), from the R package datasets",
    "texas": "Cunningham and Kang (2019), from the R package causaldata",
}


def load_dataset(name: str) -> pd.DataFrame:
    """Load a bundled data set.

    Parameters
    ----------
    name : str
        ``"cigar"``, ``"coal"``, ``"grunfeld"``, ``"nelson_plosser_extended"``, ``"nile"``,
        ``"parity"``, ``"pwt_sample"``, ``"realint"``, ``"seatbelts"`` or ``"texas"``.

    Returns
    -------
    pandas.DataFrame
        The data, with their source in ``attrs["credit"]``. They keep their sources' terms.

    Examples
    --------
    >>> import pb_models as pb
    >>> pb.load_dataset("nile").columns.tolist()
    ['year', 'flow']
    """
    check_choice("name", name, list(_CREDITS))
    with (files("pb_models.data") / "bundle" / f"{name}.csv").open("rb") as stream:
        frame = pd.read_csv(stream)
    frame.attrs["credit"] = _CREDITS[name]
    return frame
