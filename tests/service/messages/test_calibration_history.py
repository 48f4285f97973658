"""Which calibration the messages on its topic put in force."""

import random

import pytest

from iasi_retrieval.bundle.calibration import calibration_bytes
from iasi_retrieval.errors import InputError
from iasi_service.messages.calibrations import KEPT, History, pin_message, unpin_message
from iasi_service.messages.record import Message, Record
from service.calibrations import made_up


class Topic:
    """With a reader that has seen each message as it came."""

    def __init__(self, bundle):
        self.bundle, self.records, self.history = bundle, [], History(bundle)

    def send(self, message):
        self.records.append(Record("topic", 0, len(self.records), message.key, message.value, 0))
        return self.history.take(self.records[-1:])

    def publish(self, number):
        calibration = made_up(self.bundle, number)
        assert not self.send(self.history.message_for(calibration))
        return calibration

    def compacted(self):
        return sorted({one.key: one for one in self.records}.values(), key=lambda one: one.offset)

    def read_anew(self, records, kept=KEPT):
        history = History(self.bundle, kept)
        return history, history.take(records)


@pytest.fixture
def topic(bundle):
    return Topic(bundle)


def test_compaction_bounds_the_history_and_a_pin_outlasts_it(topic):
    first = topic.publish(0)
    topic.send(pin_message(topic.history.named(first.identity)))
    later = [topic.publish(number) for number in range(1, KEPT + 3)]
    assert len(topic.compacted()) == KEPT + 1
    history, _ = topic.read_anew(topic.compacted())
    assert (history.calibration, history.is_pinned) == (first, True)
    assert [one.calibration for one in history.available] == [*later[::-1][:KEPT], first]
    with pytest.raises(InputError, match="oldest"):
        history.previous()
    topic.send(unpin_message())
    assert (topic.history.calibration, topic.history.is_pinned) == (later[-1], False)


def test_going_back_ends_with_no_calibration(topic):
    first, second = topic.publish(1), topic.publish(2)
    topic.publish(2)
    assert topic.history.calibration == second
    for expected in (first, None):
        topic.send(pin_message(topic.history.previous()))
        assert (topic.history.calibration, topic.history.is_pinned) == (expected, True)
    with pytest.raises(InputError, match="nothing to go back from"):
        topic.history.previous()


@pytest.mark.parametrize("key", [b"slot-00", b"slot-01", b"pin", b"any"])
def test_what_is_refused_changes_nothing_even_under_the_key_in_force(topic, bundle, key):
    good = topic.publish(1)
    whole, foreign = calibration_bytes(good), made_up(bundle, 2, bundle_identity="0123456789ab")
    in_data = whole.index(b".json") + 20  # some bytes of a zip's headers are never read
    flipped = bytes(byte ^ (place == in_data) for place, byte in enumerate(whole))
    values = [b"", b"junk", whole[:-1], flipped, calibration_bytes(foreign)]
    causes = [one.cause for value in values for one in topic.send(Message(key, value))]
    assert causes == 4 * ["damaged"] + ["other_bundle"]
    for history in (topic.history, topic.read_anew(topic.records, kept=1)[0]):
        assert (history.calibration, history.is_pinned) == (good, False)


def test_a_reader_that_starts_does_not_report_what_a_good_calibration_has_outdated(topic):
    topic.send(Message(b"early", b"junk"))
    topic.publish(1)
    topic.send(Message(b"late", b"junk"))
    assert [one.origin for one in topic.read_anew(topic.records, kept=1)[1]] == ["topic[0]@2"]


def test_readers_agree_whenever_they_start(topic):
    chance, newest, pinned = random.Random(0), None, []
    for number in range(40):
        match chance.choice(["publish", "publish", "pin", "unpin", "junk"]):
            case "publish":
                newest = topic.publish(number)
            case "pin":
                chosen = chance.choice([None, *topic.history.available])
                topic.send(pin_message(chosen))
                pinned = [chosen and chosen.calibration]
            case "unpin":
                topic.send(unpin_message())
                pinned = []
            case "junk":
                topic.send(Message(b"junk", b"junk"))
        readers = [topic.read_anew(records, kept=1)[0] for records in (topic.records, topic.compacted())]
        assert {one.calibration for one in (topic.history, *readers)} == {[*pinned, newest][0]}
