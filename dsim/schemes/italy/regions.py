"""Italy's regions, as the premium groups them and as people spell them."""

import re
import unicodedata

from dsim.errors import InputError, suggestion

# Each region, with its other spellings.
NORTH = {
    "Emilia-Romagna": (),
    "Friuli-Venezia Giulia": ("Friuli", "Friuli VG", "FVG"),
    "Liguria": (),
    "Lombardia": ("Lombardy",),
    "Piemonte": ("Piedmont",),
    "Trentino-Alto Adige": (
        "Trentino",
        "Alto Adige",
        "Südtirol",
        "South Tyrol",
        "Trentino-South Tyrol",
    ),
    "Valle d'Aosta": ("Val d'Aosta", "Vallée d'Aoste", "Valle Aosta", "Aosta Valley", "Aosta"),
    "Veneto": (),
}
CENTRE = {
    "Abruzzo": ("Abruzzi",),
    "Lazio": ("Latium",),
    "Marche": ("Marches",),
    "Toscana": ("Tuscany",),
    "Umbria": (),
}
_SOUTH = {
    "Basilicata": (),
    "Calabria": (),
    "Campania": (),
    "Molise": (),
    "Puglia": ("Apulia",),
    "Sardegna": ("Sardinia",),
    "Sicilia": ("Sicily",),
}
_REGIONS: dict[str, tuple[str, ...]] = {**NORTH, **CENTRE, **_SOUTH}


def _letters(name: str) -> str:
    return re.sub("[^a-z]", "", unicodedata.normalize("NFKD", name).casefold())


_BY_SPELLING = {
    _letters(spelling): region
    for region, others in _REGIONS.items()
    for spelling in (region, *others)
}


def region_named(name: str | None) -> str:
    """The Italian region that `name` spells, whatever its case, accents and hyphens."""
    if not name:
        raise InputError(
            'The Italian premium depends on the region. Give the site one, as in "region: Lazio".'
        )
    # Official lists write the bilingual regions as "Trentino-Alto Adige/Südtirol".
    if region := _BY_SPELLING.get(_letters(name.split("/")[0])):
        return region
    raise InputError(f'"{name}" is not an Italian region. {suggestion(name, _REGIONS, most=20)}')
