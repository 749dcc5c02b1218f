import pickle
from dataclasses import field, replace

from shoot.records import frozen


@frozen
class Pair:
    left: int
    right: tuple = ()
    note: str = field(default="", compare=False, repr=False)


@frozen
class Other(Pair):
    pass


def test_a_record_behaves_as_a_frozen_dataclass():
    pair = Pair(1, (2,), "a note")
    assert {pair, Pair(1, (2,)), pickle.loads(pickle.dumps(pair))} == {pair}
    assert pair not in (replace(pair, left=2), Other(1, (2,)), (1, (2,)))
    assert repr(pair) == "Pair(left=1, right=(2,))"
