from tests.jig import check_operator
from tidwatch.stream.operator import Chain, Fork, Keyed, Map, Operator
from tidwatch.stream.records import Gap, Tick


class Delay(Operator):
    accepts = (Tick,)

    def __init__(self):
        self.held = []

    def process(self, record):
        self.held.append(record)
        return [self.held.pop(0)] if len(self.held) > 1 else []

    def finish(self):
        return self.held


TICKS = [Tick(float(time_s)) for time_s in range(20)]


def test_a_chain_finishes_through_its_later_steps_and_lets_strangers_pass():
    gap = Gap("a", 0, 1, "")
    assert Chain(Delay(), Map((Gap,), lambda gap: gap), Delay()).run([gap, *TICKS]) == [
        gap,
        *TICKS,
    ]
    check_operator(lambda: Chain(Delay(), Delay()), TICKS, delay_s=2)


def test_a_fork_feeds_and_finishes_every_branch():
    assert Fork(Delay(), Delay()).run(TICKS[:2]) == [TICKS[0]] * 2 + [TICKS[1]] * 2


def test_keys_keep_their_own_state():
    keyed = Keyed((Tick,), lambda tick: tick.time_s % 2, lambda _: Delay())
    assert keyed.feed(TICKS[:3]) == [TICKS[0]]
    assert list(keyed.finish()) == [TICKS[2], TICKS[1]]
