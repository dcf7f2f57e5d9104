"""Which column or series belongs to which tag, and what headings are commonly called."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping

from connectors.errors import InputError
from connectors.recordings.report import listed


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Headings as `key` gives them, the likeliest first.
TIME = _words(
    "time timestamp datetime tstamp timestring ts dateandtime timeutc utctime timestamputc utc localtime "
    "datetimestamp sourcetimestamp sampletime eventtime date t elapsed elapsedtime seconds epoch xvalue "
    "zeit zeitstempel "
    "datum uhrzeit fecha hora fechahora heure horodatage czas время час дата "
    "датавремя датаивремя датачас 时间"
)
NAME = _words(
    "tagname tag varname datasource tagpath path series field name tagindex tagid pointname point itemid "
    "item signal sensor metric variable channel parameter nodeid тег имя параметр"
)
VALUE = _words("value varvalue floatvalue intvalue val reading wert valor valeur значение значення")
QUALITY = _words(
    "opcquality quality dataintegrity validity qualitycode statuscode status qualität качество якість"
)
UNIT = _words("unit units uom engunits engineeringunits einheit unidad unité едизм единицы одиниці")
MILLISECONDS = _words("millitm milliseconds millisecond msec ms")
REMARKS = _words("comment comments remark remarks note notes")
HOUR = _words("hour hr hh hourofday stunde hora heure час година")
ZONE = _words("timezone tz tzcd utcoffset zeitzone")
DEVICE = re.compile(
    r"(device|logger|site|station|meter|location|serial|asset)(id|name|no|number|code)?|sensorid|sn"
)

_OPEN, _CLOSE = r"(\[{（［【〔", r")\]}）］】〕"
_INSIDE = rf"(?:[^{_OPEN}{_CLOSE}]|\([^()]*\))*"  # as in [kPa(g)]
_BRACKETED = re.compile(rf"(.*?\S)\s*[{_OPEN}]({_INSIDE})[{_CLOSE}]|(.*\S)(?:, +|，)(\S+)")
_VALUE_ENDING = re.compile(r"[ ._/:](?:valuey?|pv|f_cv|val)$")
_PREFIX_END = re.compile(r"[\\/.:\]|=!-]")
_LONGEST_NAME = 500


def fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name[:_LONGEST_NAME]).casefold().split())


def split_unit(name: str) -> tuple[str, str]:
    """ "FT1 (m3/h)", "FT1 [m3/h]" or "FT1, m3/h" as name and unit; the unit is "" if there is none."""
    found = _BRACKETED.fullmatch(name) if len(name) <= _LONGEST_NAME else None
    if not found:
        return name, ""
    return found[1] or found[3], (found[2] or found[4] or "").strip()


def peel(name: str) -> tuple[str, list[str]]:
    """ "Temp, °F (S/N 1)" as "Temp" and all that may be its unit, the last first."""
    endings = []
    while (parts := split_unit(name))[0] != name:
        name = parts[0]
        endings.append(parts[1])
    return name, endings


def key(heading: str) -> str:
    """A heading without its unit, case and punctuation."""
    return re.sub(r"[\W_]", "", fold(split_unit(heading)[0]))


class Matcher:
    """Ranks a name in the file against the wanted ones: 0 is exact, and higher is looser."""

    def __init__(self, columns: Mapping[str, str]) -> None:
        self.columns = columns
        self._exact: dict[str, list[str]] = defaultdict(list)
        self._folded: dict[str, list[str]] = defaultdict(list)
        for tag, name in columns.items():
            self._exact[name].append(tag)
            self._folded[fold(name)].append(tag)

    def tags(self, name: str) -> dict[str, int]:
        """The tags that this name could be. A name that fits some tag well is offered to no other."""
        if name in self._exact:
            return dict.fromkeys(self._exact[name], 0)
        bare = fold(split_unit(name)[0])
        whole = list(dict.fromkeys([fold(name), bare, _VALUE_ENDING.sub("", bare), fold(peel(name)[0])]))
        tails = [form[end.end() :].strip() for form in whole for end in _PREFIX_END.finditer(form)]
        for index, form in enumerate(whole + tails):
            if form in self._folded:
                return dict.fromkeys(self._folded[form], 1 if index == 0 else 2 if index < len(whole) else 3)
        return {}

    def choose(self, names: Iterable[str]) -> dict[str, str]:
        """The best name for each tag that has one."""
        offers: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for name in names:
            for tag, rank in self.tags(name).items():
                offers[tag].append((rank, name))
        chosen = {}
        for tag in (tag for tag in self.columns if tag in offers):
            top = min(offers[tag])[0]
            best = [name for rank, name in offers[tag] if rank == top]
            if len(best) > 1:
                raise InputError(
                    f"tag {tag} could be any of {listed(best)}; give the full name as the tag's `column`"
                )
            chosen[tag] = best[0]
        return chosen
