"""The options that choose footprints. They are text, which `Selection.of` reads."""

from typing import Annotated

import typer

Area = Annotated[
    str | None,
    typer.Option(metavar="W,S,E,N", help="Only this area, in degrees. 170,-20,-170,0 crosses the date line."),
]
Start = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Only from this date or time on, such as 2024-04-01T07:30 (UTC)."),
]
End = Annotated[
    str | None, typer.Option(metavar="TIME", help="Only up to this time, or to the end of this day or month.")
]
Near = Annotated[str | None, typer.Option(metavar="LAT,LON,KM", help="Only within this distance of a place.")]
