import pickle

import pytest
from tblib import pickling_support

from xr_tropo import errors

KINDS = [
    errors.TropoError,
    errors.MissingFileError,
    errors.OutputExistsError,
    errors.MissingExtraError,
]


@pytest.mark.parametrize("kind", KINDS)
def test_an_error_comes_back_from_a_cluster_with_both_remedies(kind):
    error = kind("No times.", errors.Remedy("Pass time=.", "Give --time-file."))
    pickling_support.install(error)  # as a worker does
    copy = pickle.loads(pickle.dumps(error))
    assert type(copy) is kind
    assert str(copy) == "No times. Pass time=."
    assert copy.for_command_line == "No times. Give --time-file."
