"""Which names a map shows first."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geozone.geography.districts import Geography


def largest_places(geography: Geography, exposure: np.ndarray) -> np.ndarray:
    """One district for each place, from the place with most exposure to that with least.

    Neighbours that share a name, such as a city's postcodes, are one place. Namesakes far apart
    are not.
    """
    names = np.array([name.partition(" / ")[0] for name in geography.names], dtype=object)
    count = len(geography)
    first, second = geography.neighbours.T
    same = (names[first] == names[second]) & (names[first] != "")
    links = coo_array((np.ones(same.sum()), (first[same], second[same])), shape=(count, count))
    place = connected_components(links, directed=False)[1]
    order = np.lexsort((-exposure, -np.bincount(place, exposure)[place]))
    order = order[geography.located[order]]
    return order[np.sort(np.unique(place[order], return_index=True)[1])]
