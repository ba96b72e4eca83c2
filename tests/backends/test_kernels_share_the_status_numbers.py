from screener.backends.compiled import core
from screener.basics.status import Status


def test_each_status_of_the_kernels_has_the_same_number_in_python():
    in_python = {status.name: status.value for status in Status}
    del in_python["MEAN_MOTION_NEGATIVE"]  # the kernels have no such status
    assert in_python == core().STATUSES
