import pytest

from napari_tv_restore.io.channels import ChannelInfo, Look, channel_fields, optics_of
from napari_tv_restore.psf import Optics


@pytest.mark.parametrize(
    ("objective", "immersion", "index"),
    [
        ("Plan Fluor 20x/0.75 Oil/Glyc/Water", "Water", 1.333),
        ("Plan Fluor 20x/0.75 Oil/Glyc/Water", "Multi", None),
        ("UPlanSApo 60x/1.30 Silicone Oil", None, 1.406),
        ("C-Apochromat 40x/1.2 W Airyscan", None, 1.333),
    ],
)
def test_the_immersion(objective, immersion, index):
    assert optics_of(objective=objective, immersion=immersion).refractive_index == index


def test_a_field_is_kept_only_if_every_channel_has_it():
    green, lens = Look("#00ff00"), Optics(na=1.2)
    channels = [ChannelInfo("GFP", green, lens), ChannelInfo("GFP", None, Optics())]
    fields = {"channel_names": ("GFP", "GFP"), "looks": (), "optics": (lens, Optics())}
    assert channel_fields(channels) == fields
    assert not any(channel_fields(channels[1:] * 2, unique_names=True).values())
    assert not any(channel_fields([]).values())
