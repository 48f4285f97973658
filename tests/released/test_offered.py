"""All that each release offers is still offered. The lists are in offered/, and pin.py made them."""

import pytest

from released.command_line import describe_commands
from released.comparison import LISTS, breaks, pinned
from released.endpoints import describe_endpoints, describe_guests
from released.outputs import describe_outputs, retrieved_sample
from released.python_names import describe_python
from released.variables import describe_settings

OFFERED = {path.stem: pinned(path.stem) for path in sorted(LISTS.iterdir())}
# The default first guess is the best one that there is. That of 215497a can still be asked for by name.
MAY_CHANGE = (
    "215497a/python/retrieve(**options)/parameters/first_guess/default ",
    "215497a/settings/first_guess/default ",
    # Carbon monoxide is on wherever the bundle has passed its check, which no released one has.
    "978ea28/python/retrieve(**options)/parameters/carbon_monoxide/default ",
    "978ea28/settings/carbon_monoxide/default ",
    # Operator 2-03-000 holds no value, and stays the last descriptor as elements are added before it.
    *(
        f"{commit}/bufr/descriptors/{place} was 203000 "
        for commit, offered in OFFERED.items()
        for place in list(offered.get("bufr", {}).get("descriptors", {}))[-1:]
    ),
)


@pytest.fixture(scope="module")
def sample():
    return retrieved_sample()


def assert_kept(now, commits=OFFERED):
    """`now` has sections of the lists. A release may lack one, but not all releases."""
    assert now.keys() <= {section for commit in commits for section in OFFERED[commit]}
    broken = [
        one
        for commit in commits
        for one in breaks({name: OFFERED[commit].get(name, {}) for name in now}, now, commit)
        if not one.startswith(MAY_CHANGE)
    ]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize("commit", OFFERED)
def test_commands_keep_their_options_and_choices(commit):
    assert_kept({"commands": describe_commands(OFFERED[commit]["commands"])}, [commit])


@pytest.mark.parametrize("commit", OFFERED)
def test_settings_keep_their_variables_defaults_and_values(commit):
    assert_kept({"settings": describe_settings(OFFERED[commit]["settings"])}, [commit])


def test_serve_keeps_its_routes_and_metrics():
    routes, metrics = describe_endpoints("serve")
    assert_kept({"routes": routes, "metrics": metrics})


def test_ingest_and_export_keep_their_routes_and_metrics(tmp_path):
    assert_kept(describe_guests(tmp_path))


def test_python_names_keep_their_parameters(sample):
    assert_kept({"python": describe_python(*sample)})


def test_products_datasets_and_messages_keep_their_variables_and_flags(sample, tmp_path):
    assert_kept(describe_outputs(*sample, tmp_path))


@pytest.mark.parametrize(
    ("change", "found"),
    [
        ({"new": 1, "choices": ["c", "b", "a"], "flags": {"clear": 0, "new": 1}, "requires": []}, []),
        ({"units": "hPa"}, ["/units was 'Pa' and is 'hPa'"]),
        ({"choices": ["a"]}, ["/choices has lost 'b'"]),
        ({"flags": {}}, ["/flags/clear is gone"]),
        ({"requires": ["x", "y"]}, [" now requires y"]),
    ],
)
def test_only_a_loss_or_a_change_is_a_break(change, found):
    before = {"units": "Pa", "choices": ["a", "b"], "flags": {"clear": 0}, "requires": ["x"]}
    assert list(breaks(before, before | change)) == found
