"""A catchment's boundary, from GeoJSON."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from forebay.errors import InputError
from forebay.hydrology.areal_rain import on_plane_m


@dataclass(frozen=True, eq=False)
class Boundary:
    outline: Any  # of shapely, which is imported only if need be; in metres from the origin
    origin: tuple[float, float]

    def weights(self, places: Sequence[tuple[float, float]]) -> list[float]:
        """Of gauges at these longitudes and latitudes. Those on one spot share its weight."""
        from forebay.hydrology.thiessen import thiessen_weights

        spots = list(dict.fromkeys(places))
        weights = thiessen_weights(self.outline, list(on_plane_m(np.array(spots), self.origin)))
        return [weights[spots.index(place)] / places.count(place) for place in places]


def read_boundary(name: str, text: str) -> Boundary:
    """Every polygon in the file, as one."""
    import shapely
    from shapely.errors import ShapelyError
    from shapely.geometry import shape

    try:
        parts = [shapely.force_2d(shape(each)) for each in _polygons(json.loads(text))]
        degrees = shapely.get_coordinates(parts)
    except (ValueError, TypeError, LookupError, RecursionError, ShapelyError) as error:
        raise InputError(f"{name}: is not valid GeoJSON ({str(error)[:100]})") from None
    if not len(degrees):
        raise InputError(f"{name}: holds no polygon; export the catchment's outline as one")
    if not (np.abs(degrees) <= (180, 90)).all():
        raise InputError(f"{name}: is not in longitude and latitude; export it as EPSG:4326")
    west = degrees[0, 0]
    origin = (
        float(west + ((degrees[:, 0] - west + 180) % 360 - 180).mean()),
        float(degrees[:, 1].mean()),
    )
    flat = shapely.transform(parts, lambda points: on_plane_m(points, origin))
    outline = shapely.union_all(shapely.make_valid(flat))
    if not outline.area > 0:
        raise InputError(f"{name}: its polygon has no area; correct it")
    return Boundary(outline, origin)


def _polygons(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict) and node.get("type") in ("Polygon", "MultiPolygon"):
        yield node
    elif isinstance(node, dict):
        for inner in (node.get("geometry"), *node.get("features", ()), *node.get("geometries", ())):
            yield from _polygons(inner)
