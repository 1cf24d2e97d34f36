"""The kernel that improves a choice of whole atoms, by single changes and by swaps."""

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.compiled import kernel

_ADDED, _REMOVED = 0, 1


@kernel
def _toggle(
    j: int,
    first: IntArray,
    rows: IntArray,
    delta: FloatArray,
    crowding: FloatArray,
    lam: FloatArray,
    wanted: IntArray,
    group: IntArray,
    room: IntArray,
    cover: IntArray,
    signs: IntArray,
) -> float:
    """Put atom j in or take it out, and return the change in energy.

    The two rows of ``cover`` count the added and the removed atoms on each shapelet.
    """
    step, change = 1 if signs[j] == 0 else -1, 0.0
    signs[j] = wanted[j] if step > 0 else 0
    room[group[j]] -= step
    side = _ADDED if wanted[j] > 0 else _REMOVED
    for r in range(first[j], first[j + 1]):
        s = rows[r]
        if cover[_ADDED, s] > 0 and cover[_REMOVED, s] == 0:
            change -= delta[s] + crowding[s] * (cover[_ADDED, s] - 1)
        cover[side, s] += step
        if cover[_ADDED, s] > 0 and cover[_REMOVED, s] == 0:
            change += delta[s] + crowding[s] * (cover[_ADDED, s] - 1)
    return step * lam[j] + change


@kernel
def improve(
    first: IntArray,
    rows: IntArray,
    first_rival: IntArray,
    rivals: IntArray,
    delta: FloatArray,
    crowding: FloatArray,
    lam: FloatArray,
    wanted: IntArray,
    order: IntArray,
    group: IntArray,
    room: IntArray,
    cover: IntArray,
    signs: IntArray,
    margin: float,
) -> None:
    """Change ``signs`` in place. Atom j covers the shapelets ``rows[first[j]:first[j + 1]]``, may
    only take the sign ``wanted[j]``, and may be swapped for its ``rivals``. ``room`` is how many
    more atoms each ``group`` may have. A change must gain more than ``margin``.
    """
    state = first, rows, delta, crowding, lam, wanted, group, room, cover, signs
    swaps_left = 2e7
    for sweep in range(20):
        gained = False
        for j in order:
            if signs[j] == 0 and room[group[j]] == 0:
                continue
            change = _toggle(j, *state)
            if change >= -margin and signs[j] == 0 and sweep > 0 and swaps_left > 0:
                for k in rivals[first_rival[j] : first_rival[j + 1]]:
                    if k != j and signs[k] == 0 and room[group[k]] > 0:
                        swaps_left -= first[k + 1] - first[k]
                        swapped = change + _toggle(k, *state)
                        if swapped < -margin:
                            change = swapped
                            break
                        _toggle(k, *state)
            if change < -margin:
                gained = True
            else:
                _toggle(j, *state)
        if not gained and sweep > 0:
            return
