"""Open and close the layers' eyes to suit the preview, and read the user's own clicks on them."""

from collections.abc import Callable, Sequence

from ..browsing import browser_of
from ..channels import channels_of
from ..views import Layer
from .layers import PreviewLayers
from .looks import Looks
from .stage import Stage
from .state import PreviewState, Showing, Side


class Visibility:
    def __init__(self, stage: Stage, state: PreviewState, previews: PreviewLayers) -> None:
        self._stage, self._state, self._previews = stage, state, previews
        self._sources: Sequence[Layer] = ()
        self._afters: dict[Layer, Layer] = {}
        """The source of each preview or result that serves as After."""

    @property
    def is_loading(self) -> bool:
        """Whether a lazy result is still filtering what is in view."""
        browsers = map(browser_of, self._afters)
        return any(browser is not None and browser.worker.busy for browser in browsers)

    def draw(self, sources: Sequence[Layer], looks: Callable[[Layer], Looks]) -> str:
        """Arrange the stage, and return a caption for what is then on show."""
        state, stage, display = self._state, self._stage, self._state.display()
        self._sources, self._afters = sources, {}
        if stage.owner is not state:
            return "Another widget has the canvas. Choose Before or After to take it back."
        if state.target is None or not state.active:
            stage.arrange({})
            return ""
        result = state.result()
        afters = result.layers if result else map(self._previews.of, sources)
        pairs = zip(afters, sources, strict=True)
        self._afters = {after: source for after, source in pairs if after is not None}
        for source in sources:
            after = self._after_of(source)
            is_alike = stage.replaces(after) if result else self._previews.looks_like(source)
            looks(source).follow(after if is_alike else None)

        is_left_alone = not state.enabled and result is None and state.side is not Side.BEFORE
        wanted = {} if is_left_alone else self._wanted(display.showing)
        covers = stage.covering([*sources, *self._afters], channels_of(stage.viewer, sources[0]))
        stage.arrange(wanted | dict.fromkeys(covers if state.enabled else (), False))

        others = [*(layer for source in sources for layer in stage.stand_ins(source)), *covers]
        if on_top := [layer for layer in others if layer.visible and layer not in self._afters]:
            return f"The preview is off. On show: {on_top[-1].name}."
        if not any(map(stage.is_wanted, sources)):
            return f"Nothing: {sources[0].name} is hidden."
        if self.is_loading and display.showing is Showing.RESULT:
            return "After: the result. What is black is still being filtered."
        hidden = [layer for layer in covers if layer not in wanted and stage.rests_visible(layer)]
        return display.caption + "".join(
            f" {layer.name} is hidden for now." for layer in hidden[-1:]
        )

    def heed_eyes(self) -> None:
        """Take a click on a layer's eye for a wish, rather than undoing it."""
        state, stage = self._state, self._stage
        if stage.owner is not state:
            return
        shown = [source for source in self._sources if stage.is_wanted(source)]
        for layer in stage.toggled():
            source = self._afters.get(layer, layer)
            if source not in self._sources:
                if layer.visible:
                    state.step_aside()
            elif layer.visible:
                if source in shown:  # and otherwise a channel is switched on again
                    state.side = Side.BEFORE if layer is source else Side.AFTER
                result = state.result()
                is_whole = result is not None and result.whole and stage.replaces(layer)
                self._rest_as(source, layer if is_whole else source)
            elif layer is not source and (shown == [source] or not self._replaces(layer)):
                state.side = Side.BEFORE
                self._rest_as(source, source)
            else:
                self._rest_as(source, None)

    def _wanted(self, showing: Showing) -> dict[Layer, bool]:
        state, stage = self._state, self._stage
        assert state.target is not None
        earlier = [each for each in state.results if each.target.source == state.target.source]
        wanted = {layer: False for result in earlier for layer in result.layers}
        for source in self._sources:
            after, is_wanted = self._after_of(source), stage.is_wanted(source)
            on_show = after is not None and showing is not Showing.ORIGINAL
            wanted |= dict.fromkeys(stage.stand_ins(source), False)
            wanted[source] = is_wanted and not (on_show and self._replaces(after))
            if after is not None:
                wanted[after] = is_wanted and on_show
        alone = list(filter(self._previews.stands_alone, self._sources))
        if alone and showing is Showing.PREVIEW:
            image = channels_of(stage.viewer, alone[0])
            others = [*wanted, *image, *(layer for c in image for layer in stage.stand_ins(c))]
            wanted |= {layer: False for layer in others if layer is not self._after_of(alone[0])}
        return wanted

    def _after_of(self, source: Layer) -> Layer | None:
        return next((after for after, its in self._afters.items() if its is source), None)

    def _replaces(self, after: Layer) -> bool:
        source = self._afters[after]
        is_preview = after is self._previews.of(source)
        return self._previews.replaces(source) if is_preview else self._stage.replaces(after)

    def _rest_as(self, source: Layer, visible: Layer | None) -> None:
        for layer in (source, *self._stage.stand_ins(source)):
            self._stage.rest(layer, layer is visible)
