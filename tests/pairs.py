"""Which pairs of features there are, and which of them the product refuses."""

from features import FEATURES

# Each of these is one value of the same key, so no two can be asked for together.
ALTERNATIVES = [{"upstream", "central"}, {"picard", "hybrid", "flux updating"}]

_NOT_WITH_GALERKIN = ["upstream", "central", "flux updating", "varying soil", "hysteresis"]
# Every other pair must run. A pair that comes to work is to be struck off.
_REFUSED_WITH = {
    "air": [
        *["steady", "galerkin", "time weight", "central", "picard", "hybrid", "flux updating"],
        *["hysteresis", "overland", "emitter", "own term", "solutes"],
    ],
    "steady": ["flux updating", "linear series", "snow", "crop", "trigger", "solutes"],
    "galerkin": _NOT_WITH_GALERKIN,
    "time weight": _NOT_WITH_GALERKIN,
    "overland": ["flux updating", "emitter"],
    "solutes": ["flux updating", "accuracy"],
}
REFUSED = [(first, second) for first, others in _REFUSED_WITH.items() for second in others]


def is_refused(names):
    return any(set(names) == set(pair) for pair in REFUSED)


def accepted_pairs_of(first):
    """Its pairs with the next half of a ring of all features, so that the rows are equally long."""
    ring = list(FEATURES)
    start, pairs = ring.index(first), []
    for place, second in enumerate(ring):
        ahead, behind = (place - start) % len(ring), (start - place) % len(ring)
        if 0 < ahead < behind or (ahead == behind and start < place):
            pairs.append((first, second))
    return [pair for pair in pairs if not is_refused(pair) and not _are_alternatives(pair)]


def _are_alternatives(pair):
    return any(set(pair) <= group for group in ALTERNATIVES)
