import pytest
from qtpy.QtCore import QSettings


@pytest.fixture(autouse=True)
def nothing_remembered(tmp_path):
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(tmp_path))
