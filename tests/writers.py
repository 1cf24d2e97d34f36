"""Files as other programs write them."""

import uuid

import tifffile

OME = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{}">{}</OME>'  # noqa: E501


def ome_image(number, names, size, planes):
    """The XML of a stack with one plane in each named file."""
    data = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name}">{uuid_of(name)}</UUID></TiffData>'
        for z, name in enumerate(names)
    )
    sizes = " ".join(f'PhysicalSize{axis}="{size}"' for axis in "XYZ")
    return (
        f'<Image ID="Image:{number}"><Pixels ID="Pixels:{number}" DimensionOrder="XYZCT" '
        f'Type="{planes.dtype}" SizeX="{planes.shape[2]}" SizeY="{planes.shape[1]}" SizeC="1" '
        f'SizeT="1" SizeZ="{len(names) or 1}" {sizes}>{data}</Pixels></Image>'
    )


def uuid_of(name):
    return uuid.uuid5(uuid.NAMESPACE_OID, name).urn


def ome_set(folder, keeper, planes):
    """The metadata is in "every" file, in the "first", or in a "companion"."""
    names = [f"p{z}.ome.tif" for z in range(len(planes))]
    whole = ome_image(0, [], 9, planes) + ome_image(1, names, 0.5, planes)
    holder = "set.companion.ome" if keeper == "companion" else names[0]
    folder.mkdir(exist_ok=True)
    if keeper == "companion":
        (folder / holder).write_text(OME.format(uuid_of(holder), whole))
    for name, plane in zip(names, planes, strict=True):
        pointer = f'<BinaryOnly MetadataFile="{holder}" UUID="{uuid_of(holder)}"/>'
        xml = OME.format(uuid_of(name), whole if keeper == "every" or name == holder else pointer)
        tifffile.imwrite(folder / name, plane, description=xml, metadata=None)
    return sorted(folder.iterdir())


def ngff(group, pixels, units, scale, translation=None):
    group.create_array("0", shape=pixels.shape, dtype=pixels.dtype)[...] = pixels
    axes = [{"name": n, "type": "space"} | ({"unit": u} if u else {}) for n, u in units.items()]
    steps = [{"type": "scale", "scale": scale}]
    steps += [{"type": "translation", "translation": translation}] * bool(translation)
    level = {"path": "0", "coordinateTransformations": steps}
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": [level]}]
