import pytest
from npe2 import PluginManager, PluginManifest
from scenes import disks, photographed


@pytest.fixture(autouse=True)
def recovery_folder(tmp_path_factory, monkeypatch):
    """No test may offer, or leave, a recovery copy among the user's own."""
    folder = tmp_path_factory.mktemp("recovery")
    monkeypatch.setenv("NAPARI_CSC_RECOVERY", str(folder))
    return folder


@pytest.fixture(scope="session")
def truth():
    return disks()


@pytest.fixture
def plugins():
    """napari's pytest plugin hides the installed plugins; this shows its own and ours."""
    manager = PluginManager.instance()
    for name in ("napari", "napari-csc"):
        if name not in manager:
            manager.register(PluginManifest.from_distribution(name))


@pytest.fixture
def picture(truth):
    return photographed(truth)
