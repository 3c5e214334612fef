"""The options of `fit-delay`."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Annotated, Any

from rtbench.core.options import Flag


@dataclass(frozen=True)
class DelayOptions:
    from_column: Annotated[str, Flag("The column of the earlier date, such as the onset.", "COLUMN", name="--from")]
    to_column: Annotated[str, Flag("The column of the later date, such as the report.", "COLUMN", name="--to")]
    _: KW_ONLY
    as_of: Annotated[
        str | int | dt.date | None,
        Flag("The last day that the list covers in full. By default its latest date.", "DATE", str),
    ] = None
    since: Annotated[
        str | int | dt.date | None, Flag("Use no case whose earlier date is before this day.", "DATE", str)
    ] = None
    family: Annotated[str | None, Flag("gamma, lognormal or weibull. By default the one that fits best.", "NAME")] = (
        None
    )
    plot: Annotated[str | Path | None, Flag("Draw the fit as .png, .svg or .pdf.", "FILE", Path)] = None
    where: Annotated[
        str | Sequence[str] | Mapping[str, Any] | None,
        Flag("Keep only these rows, such as county=Kent. Can be repeated.", "COLUMN=VALUE", list[str]),
    ] = None
    date_format: Annotated[str | None, Flag('Such as "%d/%m/%Y".', "FORMAT")] = None
    encoding: Annotated[str | None, Flag("The text encoding, such as cp1250.", "NAME")] = None
    sheet: Annotated[str | Sequence[str] | None, Flag("A workbook's sheet. Can be repeated.", "NAME", list[str])] = None
