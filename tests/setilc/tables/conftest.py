import pytest

from setilc.tables import read_signal
from setilc_core.channels import Channel


@pytest.fixture
def read(tmp_path):
    def read(text, column=None, unit="", sample_time=0.002, **options):
        (path := tmp_path / "export.txt").write_text(text, encoding="utf-8")
        options |= {"columns": column and [column], "sample_time": sample_time}
        return read_signal(path, channels=[Channel("out", unit)], **options)[:, 0].tolist()

    return read
