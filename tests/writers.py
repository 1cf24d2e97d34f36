"""Files as other programs write them."""

import runpy
import struct
import uuid
from pathlib import Path

import numpy as np
import tifffile

OME = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{}">{}</OME>'  # noqa: E501
_assay = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/assay.py"))
write_plate, write_map = _assay["write_plate"], _assay["write_map"]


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


def czi(path, blocks, metres=(), channels=(), stamps=(), date="", encode=None):
    """Each block is the start along each axis, such as {"X": 0, "Y": 0, "S": 1}, and a plane.

    ``encode`` gives a plane's number of compression, and its bytes.
    """

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    sizes = zip("XYZ", metres, strict=False)
    sizes = "".join(f'<Distance Id="{a}"><Value>{v}</Value></Distance>' for a, v in sizes)
    names = "".join(f'<Channel Name="{name}"/>' for name in channels)
    xml = (
        f"<ImageDocument><Metadata><Scaling><Items>{sizes}</Items></Scaling><Information><Image>"
        f"<AcquisitionDateAndTime>{date}</AcquisitionDateAndTime>"
        f"<Dimensions><Channels>{names}</Channels></Dimensions></Image></Information></Metadata>"
        "</ImageDocument>"
    ).encode()
    body, entries = (
        bytearray(segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml)),
        [],
    )
    for starts, plane in blocks:
        sides, plane = dict(zip("YX", plane.shape, strict=False)), np.asarray(plane, "<u2")
        kind, (compression, pixels) = 4 if plane.ndim == 3 else 1, (encode or _plain)(plane)
        place = 544 + len(body)
        entry = struct.pack("<2siqiiB5xi", b"DV", kind, place, 0, compression, 0, len(starts))
        for axis, at in starts.items():
            entry += struct.pack(
                "<4siifi", axis.encode(), at, sides.get(axis, 1), 0, sides.get(axis, 1)
            )
        head = struct.pack("<iiq", 0, 0, len(pixels)) + entry
        body += segment(b"ZISRAWSUBBLOCK", head.ljust(256, b"\0") + pixels)
        entries.append(entry)
    attached = 0
    if len(stamps):
        data = struct.pack(f"<ii{len(stamps)}d", 8 + 8 * len(stamps), len(stamps), *stamps)
        entry = struct.pack("<2s10xq20x8s80s", b"A1", 544 + len(body), b"CZTIMS", b"TimeStamps")
        body += segment(b"ZISRAWATTACH", struct.pack("<i12x128s112x", len(data), entry) + data)
        attached = 544 + len(body)
        body += segment(b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry)
    head = struct.pack("<i48xqq4xq", 1, 544 + len(body), 544, attached)
    listing = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    path.write_bytes(segment(b"ZISRAWFILE", head.ljust(512, b"\0")) + body + listing)
    return path


def _plain(plane):
    return 0, plane.tobytes()


def two_scenes(path, picture):
    """A CZI of 0.5 µm pixels. The picture is the channel DAPI of its second scene."""
    noise = np.random.default_rng(0).integers(90, 110, picture.shape)
    planes = {(0, 0): noise, (0, 1): picture[::-1], (1, 0): noise, (1, 1): picture}
    blocks = [({"X": 0, "Y": 0, "C": c, "S": s}, plane) for (s, c), plane in planes.items()]
    return czi(path, blocks, (5e-7, 5e-7), ("GFP", "DAPI"))


def flip_a_letter(table):
    """Damage a table of numbers in a recipe's JSON."""
    key = "float16" if "float16" in table else "float32"
    table[key] = table[key][:40] + "AB"[table[key][40] == "A"] + table[key][41:]
