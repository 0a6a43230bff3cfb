"""The preview's model under random sequences of what a user and the workers can do. No Qt."""

from dataclasses import replace

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from napari_mixnoise.core.planes.viewport import Finish, covers
from napari_mixnoise.plugin.preview.state import Answer, PreviewState, Result, Showing, Side, Target

REGIONS = [(slice(0, rows), slice(0, 9)) for rows in (3, 6, 9)]


class Session(RuleBasedStateMachine):
    """Keeps its own account of what the layers hold, and checks each caption against that."""

    def __init__(self):
        super().__init__()
        self.state = PreviewState()
        self.target = Target("a", 0, 0, REGIONS[0])
        self.data = 0
        self.under_way = []
        self.drawn = None
        self.layers = {}
        self.look()

    def look(self):
        self.state.aim(self.target)
        if (request := self.state.next_request()) is not None:
            self.under_way.append((request, self.data))

    def deliver(self, request, data, finish):
        answer = Answer(request, request.target.region, finish)
        if self.state.receive(answer):
            self.drawn = answer, data

    @rule(
        change=st.one_of(
            st.fixed_dictionaries({"source": st.sampled_from("ab")}),
            st.fixed_dictionaries({"settings": st.integers(0, 2)}),
            st.fixed_dictionaries({"plane": st.integers(0, 1)}),
            st.fixed_dictionaries({"region": st.sampled_from(REGIONS)}),
            st.fixed_dictionaries({"obstacle": st.sampled_from(["", "", "3-D"])}),
        )
    )
    def adjust(self, change):
        self.target = replace(self.target, **change)
        self.look()

    @rule(name=st.sampled_from(["active", "enabled", "divided"]), on=st.booleans())
    def switch(self, name, on):
        setattr(self.state, name, on)
        self.look()

    @rule(side=st.sampled_from(Side))
    def choose(self, side):
        self.state.side = side
        self.state.resume()
        self.look()

    @precondition(lambda self: self.under_way)
    @rule(age=st.integers(0, 3), finish=st.sampled_from(Finish))
    def hear_from_a_worker(self, age, finish):
        self.deliver(*self.under_way[-1 - age % len(self.under_way)], finish)
        self.look()

    @rule(whole=st.booleans())
    def apply(self, whole):
        result = Result((object(),), self.target, whole)
        self.layers[result.layers[0]] = result
        self.state.add_result(result)
        self.look()

    @precondition(lambda self: self.layers)
    @rule(number=st.integers(0, 3))
    def delete_a_result(self, number):
        layer = list(self.layers)[number % len(self.layers)]
        del self.layers[layer]
        self.state.remove_layer(layer)
        self.look()

    @rule()
    def cancel(self):
        self.state.halt()
        self.look()

    @rule()
    def change_the_data(self):
        self.data += 1
        self.state.forget_pictures()
        self.look()

    @rule()
    def wait(self):
        """With every worker done, After is on show if it can be at all."""
        self.state.resume()
        self.look()
        if self.state.request is not None:
            self.deliver(*self.under_way[-1], Finish.FINAL)
        assert self.state.next_request() is None
        if self.state.can_preview and self.state.side is not Side.BEFORE:
            assert self.state.display().caption.endswith(("final preview.", "the result."))

    @invariant()
    def the_caption_is_true(self):
        display, target = self.state.display(), self.target
        assert bool(display.caption) == self.state.active
        if display.showing is Showing.ORIGINAL:
            assert "After" not in display.caption
        elif display.showing is Showing.RESULT:
            result = self.layers[self.state.result().layers[0]]
            assert result.target.source == target.source
            assert result.whole or result.target.plane == target.plane
            assert ("earlier" in display.caption) == (result.target.settings != target.settings)
        else:
            answer, data = self.drawn
            drawn = answer.request.target
            assert (drawn.source, drawn.plane, data) == (target.source, target.plane, self.data)
            if "final" in display.caption or "draft" in display.caption:
                assert drawn.settings == target.settings
                assert covers(answer.region, target.region)
                assert ("final" in display.caption) == (answer.finish is Finish.FINAL)


TestSession = Session.TestCase
TestSession.settings = settings(max_examples=150, stateful_step_count=40)
