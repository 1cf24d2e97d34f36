"""Menus for a setting that names several channels."""

from functools import partial

from napari_csc.recipe.titles import TITLES
from napari_csc.recipe.values import each_of
from napari_csc.widgets.controls import about, menu, offer
from napari_csc.widgets.session import Session

# magicgui would not report the choice of None.
NONE = "none"


class ChannelMenus:
    """A menu for each chosen channel, and one to add another. A setting that ``is_pair`` has two
    channels or none.
    """

    def __init__(self, session: Session, name: str, is_pair: bool = False) -> None:
        self._session, self._name, self._is_pair = session, name, is_pair
        labels = [TITLES[name], *(["with"] if is_pair else ["and"] * 3)]
        self.menus = [menu(label, about(name)) for label in labels]
        for place, widget in enumerate(self.menus):
            widget.changed.connect(partial(self._choose, place))

    def show(self, names: tuple[str, ...], value: object) -> None:
        """Offer an image's channels, which have no ``names`` if there is only one."""
        chosen, names = each_of(value), names or ("This image",)
        for place, widget in enumerate(self.menus):
            free = [(name, n) for n, name in enumerate(names) if n not in chosen[:place]]
            offer(widget, [("None", NONE), *free], chosen[place] if place < len(chosen) else NONE)
            widget.visible = place <= len(chosen) and max(place, self._is_pair) < len(names)

    def _choose(self, place: int, channel: int | str) -> None:
        chosen = [*each_of(getattr(self._session.channels()[1], self._name))]
        chosen[place : place + 1] = [] if channel == NONE else [channel]
        chosen = [*dict.fromkeys(chosen)]
        if self._is_pair and len(chosen) < 2:
            # Complete the pair with a neighbouring channel, which the second menu can change.
            chosen = [] if isinstance(channel, str) else [channel, abs(channel - 1)]
        self._session.update(**{self._name: chosen or None})
