"""Plates with random names, pixel types, units and gaps, and what their tables must say.

A plate knows what each of its files is, so its oracle reads no name.
"""

import itertools
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage

from napari_csc import InputError
from napari_csc.batch import segment_files

SHAPE, RADII, PIXEL, PACE = (30, 84), (6, 8), 0.5, 2
MICROMETRES = {"um": 1, "nm": 1e-3, "mm": 1e3}
DYES = ("DAPI", "GFP", "Ki67")
# How a file is named; and, for a name that says too little, the pattern that a user would give.
NAMINGS = [
    ("TimePoint_{t}/ZStep_{z}/P_{well}_s{site}_w{c}.tif", None),
    ("Images/r{row:02}c{column:02}f{site:02}p{z:02}-ch{c}sk{t}fk1fl1.tiff", None),
    ("r{row:02}c{column:02}/r{row:02}c{column:02}f{site:02}p{z:02}-ch{c:02}t{t:02}.tiff", None),
    ("{row:03}{column:03}-{site}-{t:03}{z:03}{c:03}.tif", None),
    ("A_{well}_T{t:04}F{site:03}L01A01Z{z:02}C{c:02}.tif", None),
    ("scan_R_p{t:02}_z{z:02}_0_{well}f{site:02}d{c}.TIF", None),
    ("{short}_01_{c}_{site}Z{z}_{dye}_{t:03}.tif", None),
    ("data/{short}--W00001--P{site:05}--Z{z:05}--T{t:05}--{dye}.tif", None),
    ("{t}/{short}_{site}_{z}_Fluorescence_40{c}_nm_Ex.tiff", None),
    ("{letter} - {column}(fld {site} wv {dye} - {dye} z {z} time {t}).tif", None),
    ("{well}-Site_{site}/img_channel00{c}_position00{site}_time{t:09}_z{z:03}.tif", None),
    ("Time{t:05}_Well{well}_Point{well}_{site:04}_ZStack{z:04}_Channel{dye}_Seq0001.tif", None),
    ("exp 3_{well}_field{site}_{dye}_z{z}_t{t}.tif", None),
    ("{short} pos {site} ch{c} plane {z} frame {t}.tif", None),
    ("my-assay.{well}.{dye}.f{site}z{z}t{t}.ome.tif", None),
    ("{short}_site{site}_z{depth}_{dye}_{hours:g}h.tif", None),
    ("{well}_{site}_{c}_{z}_{t}.tif", "{well}_{site}_{channel}_{z}_{t}.tif"),
    ("x{c}_{well}_{hours:g}h_{depth}_{site}.tif", "x{channel}_{well}_{t}h_{z}_{site}.tif"),
]  # fmt: skip


@dataclass(frozen=True)
class Field:
    row: int
    column: int
    site: int
    radii: tuple[int, ...]
    unit: str | None
    # Each channel's pixel type, and how bright its objects are.
    dtypes: tuple[str, ...]
    levels: tuple[float, ...]

    @property
    def well(self):
        return f"{'ABCDEFGH'[self.row - 1]}{self.column:02}"


class Plate:
    """``files`` has each path's field, and its (t, z, channel), which count from 1."""

    def __init__(self, folder, seed):
        self.random = random = np.random.default_rng(seed)
        self.folder, self.out, self.files = folder / "plate", folder / "out", {}
        self.naming, pattern = NAMINGS[seed % len(NAMINGS)]
        # Without its pattern, such a plate may be refused.
        self.pattern = pattern if random.random() < 0.75 else None
        self.is_clean, self.damaged, self.copies = pattern == self.pattern, set(), []
        self.channels, kind = random.integers(1, 4), self.pick(["still", "stack", "movie"])
        self.times, self.planes = (4 if kind == "movie" else 1), (3 if kind == "stack" else 1)
        self.units = self.pick([[None], ["um"], ["um"], ["um", "nm", "mm"], ["um", "um", None]])
        self.history = [f"{self.naming} {kind}"]
        for row, column in {self.some_well() for _ in range(2)}:
            for site in range(1, random.integers(2, 4)):
                self.write(self.new_field(row, column, site))
        if random.random() < 0.25:
            self.change("remove_a_step")

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def some_well(self):
        return int(self.random.integers(1, 9)), self.pick([1, 2, 9, 10, 12])

    def new_field(self, row, column, site):
        radii = tuple(self.pick(RADII) for _ in range(self.random.integers(1, 4)))
        dtypes = tuple(self.pick(["u1", "u2", "u2", "f4"]) for _ in range(self.channels))
        levels = [{"u1": 200, "u2": 3000, "f4": 0.7}[dtype] for dtype in dtypes]
        levels = tuple(level * self.random.uniform(0.6, 1) for level in levels)
        return Field(row, column, site, radii, self.pick(self.units), dtypes, levels)

    def path(self, field, t, z, c):
        letter, hours, depth = field.well[0], (t - 1) / 4, z - 2
        more = {"well": field.well, "short": f"{letter}{field.column}", "dye": DYES[c - 1]}
        more |= {"letter": letter, "hours": hours, "depth": depth, "t": t, "z": z, "c": c}
        return self.folder / self.naming.format(**vars(field), **more)

    def write(self, field, slots=None):
        every = (range(1, n + 1) for n in (self.times, self.planes, self.channels))
        y, x = np.indices(SHAPE)
        for t, z, c in slots or itertools.product(*every):
            disks = [
                np.hypot(y - 15, x - 12 - 26 * n - PACE * (t - 1)) <= radius
                for n, radius in enumerate(field.radii)
            ]
            noise = self.random.normal(0, 0.005, SHAPE)
            image = field.levels[c - 1] * (np.where(np.any(disks, axis=0), 1, 0.1) + noise)
            (path := self.path(field, t, z, c)).parent.mkdir(parents=True, exist_ok=True)
            about = {"metadata": {}}
            if field.unit:
                step = PIXEL / MICROMETRES[field.unit]
                about = {"metadata": {"unit": field.unit}, "resolution": (1 / step, 1 / step)}
            tifffile.imwrite(
                path, image.astype(field.dtypes[c - 1]), imagej=True, ome=False, **about
            )
            self.files[path] = field, (t, z, c)
            self.damaged.discard(path)

    @property
    def fields(self):
        return list(dict.fromkeys(field for field, _ in self.files.values()))

    def files_of(self, field):
        return {path: slot for path, (own, slot) in self.files.items() if own == field}

    def free_place(self):
        taken = {(field.row, field.column, field.site) for field in self.fields}
        wells = [self.some_well(), *(place[:2] for place in sorted(taken))]
        places = [(*well, site) for well in wells for site in range(1, 9)]
        return self.pick([place for place in places if place not in taken])

    def remove(self, paths):
        for path in paths:
            path.unlink()
            del self.files[path]
            self.damaged.discard(path)

    # What may happen between two runs.

    def change(self, name=None):
        name = name or self.pick([name for name in dir(self) if name.startswith(CHANGES)])
        self.history.append(name)
        # A copy that outlived its original would be an image in its own right.
        while self.copies and name.startswith(("rename_", "remove_", "replace_")):
            self.copies.pop().unlink(missing_ok=True)
        getattr(self, name)()

    def add_a_field(self):
        self.write(self.new_field(*self.free_place()))

    def add_a_copy(self):
        path, ending = self.pick([*self.files]), self.pick([" (1)", " - Copy", " copy"])
        stem, dot, suffix = path.name.partition(".ome" if ".ome" in path.name else path.suffix)
        self.copies.append(shutil.copy(path, path.with_name(f"{stem}{ending}{dot}{suffix}")))

    def add_labels(self):
        if whole := [path for path in self.files if path not in self.damaged]:
            image = tifffile.imread(path := self.pick(whole))
            labels = ndimage.label(image > image.max() / 2)[0].astype("u2")
            stem = path.stem.removesuffix(".ome")
            tifffile.imwrite(path.with_name(f"{stem}_cp_masks.tif"), labels)

    def rename_a_field(self):
        old, (row, column, site) = self.pick(self.fields), self.free_place()
        new = replace(old, row=row, column=column, site=site)
        for path, slot in self.files_of(old).items():
            (renamed := self.path(new, *slot)).parent.mkdir(parents=True, exist_ok=True)
            del self.files[path]
            self.files[path.rename(renamed)] = new, slot
            self.damaged = {renamed if each == path else each for each in self.damaged}

    def rename_the_folder(self):
        old, self.folder = self.folder, self.folder.with_name(f"{self.folder.name}x")
        old.rename(self.folder)
        moved = {path: self.folder / path.relative_to(old) for path in self.files}
        self.files = {moved[path]: own for path, own in self.files.items()}
        self.damaged = {moved[path] for path in self.damaged}

    def replace_a_field(self):
        old = self.pick(self.fields)
        slots = [*self.files_of(old).values()]
        self.write(self.new_field(old.row, old.column, old.site), slots)

    def damage_a_file(self):
        path, self.is_clean = self.pick([*self.files]), False
        path.write_bytes(path.read_bytes()[: self.pick([0, 100, 900])])
        self.damaged.add(path)

    def damage_a_result(self):
        for path in sorted(self.out.glob("*_result.csc"))[:1]:
            path.write_bytes(path.read_bytes()[:500])

    def remove_a_field(self):
        if len(self.fields) > 1:
            self.remove([*self.files_of(self.pick(self.fields))])

    def remove_a_file(self):
        if len(self.files) > 1:
            self.is_clean = False
            self.remove([self.pick([*self.files])])

    def remove_a_step(self):
        """The second time or plane, of every field."""
        paths = [path for path, (_, (t, z, _)) in self.files.items() if 2 in (t, z)]
        if 0 < len(paths) < len(self.files):
            self.is_clean = False
            self.remove(paths)

    # The run, and the oracle.

    def run(self):
        """For each well: "right", "flagged" or "refused". A wrong number in silence fails."""
        has_clock = "hours" in self.naming
        try:
            outcomes = segment_files(
                self.folder, self.out, file_pattern=self.pattern, scheduler="synchronous",
                model="chan_vese", prototypes="disk", polarity="bright", diameter=14, unit="px",
                channel=0, projection="max", gate="area > 39", track=self.times > 1,
                **{"time_unit": "h"} if has_clock else {"frame_interval": 0.25, "time_unit": "h"},
            )  # fmt: skip
        except InputError as error:
            assert "--pattern" in str(error) and not self.must_be_trusted, (error, self.history)
            return ["refused"]
        if any("give a pattern" in sentence for sentence in outcomes.attrs["grouping"]):
            assert not self.must_be_trusted, self.history
            return ["flagged"]
        if not (self.out / "wells.csv").exists():
            assert not self.must_be_trusted, self.history
            return ["refused"]
        wells, objects = (pd.read_csv(self.out / f"{name}.csv") for name in ("wells", "objects"))
        for table in (wells, objects):
            table["well"] = [f"{well[0]}{int(well[1:]):02}" for well in table["well"]]
        # A plate that was moved and also changed much is, for all that can be known, another one.
        is_earlier = wells["hint"].fillna("").str.contains("no longer where they were")
        assert not is_earlier.any() or "rename_the_folder" in self.history, self.history
        wells = wells[~is_earlier]
        objects = objects[objects["plate"].isin(wells["plate"])]
        report = (self.out / "report.html").read_text("utf-8")
        assert {field.well for field in self.fields} <= {*wells["well"]}, self.history
        verdicts = []
        for _, row in wells.iterrows():
            if row["failed"] or row["doubtful"]:
                assert not self.must_be_trusted, (row["hint"], self.history)
                assert row["hint"][:30] in report, self.history
                verdicts.append("flagged")
            else:
                assert [*wells["well"]].count(row["well"]) == 1, self.history
                self.check(row, objects[objects["well"] == row["well"]])
                verdicts.append("right")
        return verdicts

    @property
    def must_be_trusted(self):
        calibrated = {field.unit is None for field in self.fields}
        return self.is_clean and len(calibrated) == 1

    def check(self, row, objects):
        fields = [field for field in self.fields if field.well == row["well"]]
        said, radii, levels = (row.to_dict(), self.history), [], []
        assert row["images"] == len(fields), said
        for field in fields:
            files = self.files_of(field)
            assert self.damaged.isdisjoint(files), said
            frames = len({t for t, _, _ in files.values()})
            radii += field.radii * frames
            levels += [field.levels[max(c for _, _, c in files.values()) - 1]] * (
                frames * len(field.radii)
            )
        assert row["count"] == len(radii) == len(objects), said
        assert len({field.unit is None for field in fields}) == 1, said
        pixel = PIXEL / MICROMETRES[row["unit"]] if fields[0].unit else 1
        areas = np.pi * (pixel * np.array(radii)) ** 2
        assert np.isclose(row["area"], areas.mean(), rtol=0.06, atol=0), said
        assert row["positive"] == (areas > 39).sum(), said
        last = objects.filter(regex="^intensity").dropna(axis=1, how="all").iloc[:, -1]
        assert np.isclose(last.mean(), np.mean(levels), rtol=0.03), said
        for _, track in objects.groupby(["stem", "track"]) if "time" in objects else ():
            steps = track[["x", "time"]].diff().dropna()
            assert np.allclose(steps["x"] / steps["time"], 4 * PACE * pixel, rtol=0.1), said


CHANGES = ("add_", "rename_", "replace_", "damage_", "remove_")


def tried(folder: Path, seed: int) -> list[str]:
    """The verdicts of a first run, and of three more, each after one or two changes."""
    plate = Plate(folder, seed)
    verdicts = plate.run()
    for _ in range(3):
        for _ in range(plate.random.integers(1, 3)):
            plate.change()
        verdicts += plate.run()
    return verdicts
