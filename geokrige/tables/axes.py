"""Recognise coordinate columns by their names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Floats
from ..errors import quoted

_LONGEST_NAME = 80
_UNIT = re.compile(r"[(\[].*?[)\]]")
_UNSPACED = re.compile("[经經経纬緯]度|[경위]도")  # in scripts that put no space around a word
_WORD = re.compile(r"[A-Z]+(?![^\W\d_A-Z])|[A-Z]?[^\W\d_A-Z]+|\d+")


def _plain(text: str) -> str:
    """Fold case and drop accents."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l"))
    return unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))


# Whether they are degrees, the words for x, and those for y. Earlier ones are preferred.
_VOCABULARY = [
    (degrees, frozenset(_plain(x).split()), frozenset(_plain(y).split()))
    for degrees, x, y in (
        (True, "lon long lng longitude", "lat latitude"),
        (
            True,
            "lon long lng longi longitude longitud longitudine längengrad laengengrad "
            "lengtegraad längdgrad lengdegrad længdegrad pituusaste boylam bujur долгота довгота "
            "经度 經度 経度 경도 kinhđộ",
            "lat lati latitude latitud latitudine breitengrad breedtegraad breddgrad breddegrad "
            "leveysaste enlem lintang широта 纬度 緯度 위도 vĩđộ",
        ),
        (False, "x easting eastings east", "y northing northings north"),
        (
            False,
            "rechtswert rechts ostwert ost este leste est oost øst itä doğu восток х "  # noqa: RUF001
            "x坐标 x座標 东坐标",
            "hochwert hoch nordwert nord norte noord pohjoinen kuzey север у "  # noqa: RUF001
            "y坐标 y座標 北坐标",
        ),
        (False, "e", "n"),
        (False, "rw", "hw"),
        # These also mean length and width.
        (
            True,
            "länge laenge lengte długość délka dĺžka hosszúság μήκος الطول",
            "breite breedte szerokość šířka šírka szélesség πλάτος العرض",
        ),
    )
]
_LAST_RESORT = 4  # from here on, the words are too common to count beside other words
# Words that add nothing to a coordinate's name, even when they are run together with it.
_FILLER = (
    "gps|decimal|decimales|dec|dd|degrees|deg|grados|graus|grad|wgs84|wgs|utm|point|pos|location|loc|"
    "coordinates?|coordenadas?|coordonnees?|koordinate|coords?|koord|geogra[a-z]*|geogr|"
    "geo|zemepisna|γεωγραφικο|خط"
)
_FILLED = re.compile(rf"(?:{_FILLER}){{0,2}}")
_FILLED_WITH_LENGTH = re.compile(rf"(?:{_FILLER}){{0,2}}(?:m|ft)?")
_SIDES = frozenset({"n", "s", "e", "w", "north", "south", "east", "west"})
_GRID = re.compile(r"utm|lv95|lv03|etrs|sweref|mga|nztm|osgb|bng")  # makes E and N coordinates
# Pairs that are about something else: an error, a movement, a size.
_NOT_A_PLACE = re.compile(
    r"err(or)?|sd|std|stdev|sigma|var|acc(el|uracy)?|prec(ision)?|unc(ertainty)?|rms|vel(ocity)?|"
    r"speed|wind|current|flow|flux|disp(lacement)?|offset|shift|delta|d|v|diff|res|size|slope|"
    r"gradient|mag|gyro|min(utes?)?|max|sec(onds?)?|dir|hem(isphere)?|ref"
)
# What a column beside the degrees can hold, and the words for it.
PARTS = {
    "minutes": r"(?:dec(?:imal)?[\W_]?)?min(?:ut[a-z]{1,2}|s)?|mn|mm?|['′]|мин\w*|分",  # noqa: RUF001
    "seconds": r"se[ckg](?:[ou]nd[a-z]{0,2}|s)?|ss?|[\"″]|''|сек\w*|秒",
    "hemisphere": r"h[eé]m(?:is?(?:ph|f)\w*|is?)?|h|n[\W_]?s|e[\W_]?[wo]|w[\W_]?e|"
    r"north[\W_]?south|east[\W_]?west|dir(?:ection)?|ref",
}


@dataclass(frozen=True)
class Pair:
    """The columns that fit x and those that fit y, in one style of naming."""

    x: list[str]
    y: list[str]
    degrees: bool
    plain: bool  # whether the names can hardly mean anything else
    rank: int  # lower is surer


def words_of(name: str) -> list[str]:
    """Split a name at spaces, punctuation and capitals, into words without case or accents."""
    return [_plain(word) for word in _WORD.findall(_UNSPACED.sub(r" \g<0> ", name))]


@lru_cache(maxsize=2**15)
def _meanings(name: str) -> list[tuple[int, int, str]]:
    """Return each entry of the vocabulary that a name uses, with the axis and the other words."""
    if len(name) > _LONGEST_NAME or not any(map(str.isalpha, name)):
        return []
    words = words_of(_UNIT.sub("", unicodedata.normalize("NFKC", name)))
    joined, found = "".join(words), []
    for entry, (degrees, *axes) in enumerate(_VOCABULARY):
        ending = _FILLED if degrees else _FILLED_WITH_LENGTH
        # EM is no easting in metres.
        text = joined if entry < _LAST_RESORT or joined.startswith("utm") else words
        for axis, known in enumerate(axes):
            present = [word for word in known if word in text]
            cuts = [cut(word) for word in present for cut in (joined.partition, joined.rpartition)]
            if any(_FILLED.fullmatch(left) and ending.fullmatch(right) for left, _, right in cuts):
                found.append((entry, axis, ""))
            elif degrees and any(not left and right == "d" for left, _, right in cuts):  # LatD
                found.append((entry, axis, "deg"))
            elif (entry < _LAST_RESORT or _GRID.search(joined)) and sum(
                word in known for word in words
            ) == 1:
                others = [word for word in words if word not in known]
                if degrees and others and _SIDES.issuperset(others):  # Lat_N goes with Long_W
                    others = ["deg"]
                if not any(map(_NOT_A_PLACE.fullmatch, others)):
                    found.append((entry, axis, " ".join(others)))
    return found


def part_named(name: str, part: str) -> str | None:
    """Return a name without its word for one of PARTS: 'lat' for lat_min, and None for depth."""
    if len(name) > _LONGEST_NAME:
        return None
    found = re.fullmatch(rf"(?i)(.*?)[\W_]*(?:{PARTS[part]})[\W_]*(\d*)", name)
    found = found or re.fullmatch(rf"(?i)(?:{PARTS[part]})(?<=\w\w)[\W_]*(.+)()", name)
    return found and found[1] + found[2]


def _angles_named(name: str) -> set[tuple[int, str]]:
    """Return the axis of a longitude's or latitude's name, and the words that say whose it is."""
    return {
        (axis, _FILLED.sub("", others).strip())
        for entry, axis, others in _meanings(name)
        if _VOCABULARY[entry][0]
    }


def is_part_of(name: str, part: str, coordinate: str) -> bool:
    """Say whether a name is that of a coordinate's minutes, seconds or hemisphere."""
    stem = part_named(name, part) or ""
    return stem == coordinate or bool(_angles_named(stem) & _angles_named(coordinate))


def resembles(name: str, coordinate: str) -> bool:
    """Say whether a name starts as a coordinate's does, and is not that of its error or such."""
    alike = _plain(name)[:3] == _plain(coordinate)[:3]
    return alike and not any(map(_NOT_A_PLACE.fullmatch, words_of(name)))


def coordinate_pairs(names: Sequence[str], degrees: bool | None = None) -> list[Pair]:
    """Return the pairs among some names, best first. `degrees` is what the CRS is known to use."""
    groups: dict[tuple[int, str], tuple[list[str], list[str]]] = {}
    stems = {
        name: part_named(name, "minutes") or part_named(name, "seconds") or ""
        for name in filter(_meanings, names)
    }
    angles = {angle for name, stem in stems.items() if not stem for angle in _angles_named(name)}
    for name in filter(_meanings, names):
        for entry, axis, others in () if _angles_named(stems[name]) & angles else _meanings(name):
            groups.setdefault((entry, others), ([], []))[axis].append(name)
    pairs = []
    for (entry, others), (x, y) in groups.items():
        in_degrees = _VOCABULARY[entry][0]
        unfit = in_degrees and degrees is False
        if x and y and x != y:
            plain = entry < _LAST_RESORT and (in_degrees or not others)
            pairs.append(Pair(x, y, in_degrees, plain, entry + 10 * bool(others) + 20 * unfit))
    return sorted(pairs, key=lambda pair: pair.rank)


def coordinate_names(names: Sequence[str], plain: bool = False) -> set[str]:
    """Return the names that belong to any pair, or only to the plain ones."""
    pairs = [pair for pair in coordinate_pairs(names) if pair.plain or not plain]
    return {name for pair in pairs for name in pair.x + pair.y}


def named_as_degrees(x: str, y: str) -> bool:
    """Say whether two names are a longitude's and a latitude's."""
    return all(
        any(_VOCABULARY[entry][0] and axis == wanted for entry, axis, _ in _meanings(name))
        for wanted, name in enumerate((x, y))
    )


def look_swapped(x: str, y: str) -> bool:
    """Say whether the name of x is a latitude's or a northing's, and that of y the opposite."""
    return [{axis for _, axis, _ in _meanings(name)} for name in (x, y)] == [{1}, {0}]


def check_point_order(
    layer: str, fields: Sequence[str], entry: Callable[[str], object], xy: Floats
) -> list[str]:
    """Warn if a point was made from its own fields in the wrong order. `entry` reads those."""
    # Surveyors in many countries call the northing x, so fields named x and y prove nothing.
    for pair in coordinate_pairs(fields):
        x, y = pair.x[0], pair.y[0]
        if {x.casefold(), y.casefold()} == {"x", "y"}:
            continue
        try:
            stated = np.array([float(str(entry(name)).replace(",", ".")) for name in (x, y)])
        except ValueError:
            continue
        if np.allclose(stated[::-1], xy, rtol=1e-6) and not np.allclose(stated, xy, rtol=1e-6):
            return [
                f"The points of {quoted(layer)} have {quoted(y)} as x and {quoted(x)} as y, which "
                "looks swapped. Make them again from those fields, the other way round."
            ]
    return []
