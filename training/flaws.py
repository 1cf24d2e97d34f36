"""What else is in a real image: dirt, the dish, the light, the camera, and later handling."""

import io

import numpy as np
from chance import blur, bump, step
from PIL import Image, ImageDraw
from scipy import ndimage


def dirt(chance, size):
    """Light that belongs to no object: specks, ghosts, scratches and the walls of a chip."""
    light = np.zeros((chance.side,) * 2, np.float32)
    if chance.odds(0.4):
        specks = chance.dots(chance.spread(2, 80), max(size * chance.uniform(0.02, 0.045), 0.5))
        light += chance.sign() * float(chance.spread(0.15, 0.8)) * specks
    if chance.odds(0.3):
        count, radius = chance.spread(1, 10), min(size * chance.uniform(0.25, 0.8), 16)
        ghosts = chance.dots(count, radius)
        ghosts -= float(chance.uniform(0.6, 1.6)) * blur(ghosts, 0.8 * radius)
        light += chance.sign() * float(chance.spread(0.03, 0.2)) * ghosts
    if chance.odds(0.2):
        # The film of protein and debris on a dish.
        light += float(chance.spread(0.004, 0.04)) * chance.clouds(0.7, size / 2)
    if chance.odds(0.06):
        # Dust far from the focus casts faint rings.
        away = np.hypot(*(chance.points - np.float32(chance.uniform(0, chance.side, (2, 1, 1)))))
        radius, width = size * chance.uniform(0.6, 2), size * chance.uniform(0.08, 0.2)
        rings = bump(away, radius, width) * np.sin((away - radius) * 1.5 / width)
        light += chance.sign() * float(chance.spread(0.04, 0.2)) * rings
    if chance.odds(0.1):
        across = chance.turned(chance.points + 3 * chance.wobble(40))[1]
        light += (
            chance.sign()
            * float(chance.spread(0.2, 1.2))
            * bump(across, chance.normal(40), chance.uniform(0.5, 1.2))
        )
    return light


def chip(chance):
    """The signed distance to walls with straight sides."""
    along, across = (
        chance.turned(chance.points) if chance.odds(0.5) else chance.points - chance.side / 2
    )
    depth = np.full(along.shape, -99, np.float32)
    for _ in range(chance.random.integers(1, 4)):
        u, v = chance.uniform(0, 80, 2).tolist()
        half = chance.pick({99: 2, chance.uniform(14, 30): 1})
        depth = np.maximum(depth, np.minimum(along - u, half - np.abs(across - v + 40)))
    return depth


def surround(chance):
    """The signed distance to what lies beyond the field: a well's wall, a stop, or padding."""
    along, across = chance.turned(chance.points)
    if chance.odds(0.5):
        radius = float(chance.spread(60, 400))
        return np.hypot(along - radius + float(chance.uniform(15, 80)), across) - radius
    if chance.odds(0.75):
        along, across = chance.points[:, :: chance.sign(), :: chance.sign()] - chance.side / 2
    first, second = chance.uniform(10, 90, 2).tolist()
    return np.maximum(along - first, across - second if chance.odds(0.5) else -99)


def shading(chance):
    """A factor: uneven light, and the seams between stitched tiles."""
    log = float(chance.spread(0.01, 0.3)) * chance.field(chance.uniform(25, 70))
    if chance.odds(0.12):
        for axis in chance.points:
            log += float(chance.normal(0.2)) * (axis > chance.uniform(0, chance.side))
    return np.exp(log)


def noise(chance, light, strength):
    """The light with noise of a given deviation: white or smoothed, even or from photons."""
    if chance.odds(0.07):
        each = strength**2 / max(float(light.mean()), 0.02)
        return np.float32(chance.random.poisson(np.maximum(light, 0) / each) * each)
    grain = chance.pick({0: 5, chance.uniform(0.4, 0.9): 4, chance.uniform(0.9, 2): 1})

    def one():
        # Smoothed noise is the harder to see through, so there is less of it.
        return chance.field(grain) / max(1.6 * grain, 1) if grain else chance.white()

    level = np.maximum(light, 0) / max(float(np.percentile(light[::4, ::4], 85)), 0.3)
    deviation = strength * (np.sqrt(0.15 + 0.85 * level) if chance.odds(0.6) else 1)
    shared = one()[..., None]
    if light.shape[-1] == 3:
        shared = shared + float(chance.uniform(0, 0.6)) * np.stack([one() for _ in range(3)], -1)
    if chance.odds(0.06):
        shared = shared + np.float32(chance.normal(0.4, (chance.side, 1, 1)))
    return light + deviation * shared


def text(chance):
    """A mask of burned-in words and a scale bar."""
    picture = Image.new("L", (chance.side,) * 2)
    draw = ImageDraw.Draw(picture)
    for _ in range(chance.random.integers(1, 4)):
        (x, y), height = chance.uniform(-10, 0.8 * chance.side, 2), chance.spread(7, 34)
        letters = "".join(
            chance.random.choice(
                list("0123456789000 umnskVxtSEMHDWabcdego:.="), chance.random.integers(4, 12)
            )
        )
        draw.text(
            (x, y),
            letters,
            255,
            font_size=height,
            stroke_width=int(height > 18 and chance.odds(0.4)),
        )
        if chance.odds(0.7):
            top = y + height * chance.pick({1.3: 2, -0.5: 1})
            draw.rectangle(
                (
                    x,
                    top,
                    x + height * chance.uniform(3, 8),
                    top + height * chance.uniform(0.1, 0.5),
                ),
                255,
            )
    return blur(np.asarray(picture) / 255, chance.uniform(0.1, 0.8))[..., None]


def stored(chance, light):
    """As a file holds it: with any saturation or gamma, clipped, in few levels, or as a JPEG."""
    if light.shape[-1] == 3 and chance.odds(0.5):
        grey = light.mean(axis=-1, keepdims=True)
        light = grey + float(chance.spread(0.5, 2.4)) * (light - grey)
    low, high = float(light.min()), float(light.max())
    light = (light - low) / (high - low or 1)
    if chance.odds(0.25):
        light = light ** float(chance.spread(0.6, 1.5))
    if chance.odds(0.15):
        ends = np.percentile(
            light[::3, ::3],
            [chance.pick({0: 2, chance.uniform(0, 45): 1}), chance.uniform(93, 100)],
        )
        light = light.clip(*np.float32(ends))
    if chance.odds(0.25):
        is_jpeg = chance.odds(0.5)
        levels = np.rint(light * float(chance.spread(60 if is_jpeg else 14, 255))).astype(np.uint8)
        if is_jpeg:
            file = io.BytesIO()
            Image.fromarray(levels.squeeze()).save(
                file, "JPEG", quality=int(chance.uniform(45, 95))
            )
            levels = np.asarray(Image.open(file)).reshape(light.shape)
        light = levels.astype(np.float32)
    return light


def blank(chance):
    """A field with nothing in it, as it looks once it is resampled to any size."""
    zoom = chance.pick({1: 2, chance.uniform(1, 3): 2})
    match chance.pick({"smooth": 6, "counts": 2, "jpeg": 2, "ramp": 1.5, "black": 0.5, "lamp": 2}):
        case "lamp":
            away = np.hypot(
                *(chance.turned(chance.points + np.float32(chance.normal(10, (2, 1, 1)))))
            )
            light = np.exp(-np.square(away / float(chance.side * chance.uniform(0.25, 0.9))))
            return light + float(chance.spread(1e-4, 0.1)) * chance.white()
        case "black":
            return np.zeros((chance.side,) * 2, np.float32)
        case "smooth":
            return (
                chance.field(chance.spread(0.5, 14))
                + float(chance.spread(0.003, 1)) * chance.white()
            )
        case "counts":
            light = np.float32(chance.random.poisson(chance.spread(0.002, 2), (chance.side,) * 2))
        case "jpeg":
            file, grain = io.BytesIO(), 40 + float(chance.spread(0.7, 6)) * chance.white()
            Image.fromarray(np.uint8(grain)).save(file, "JPEG", quality=int(chance.uniform(30, 90)))
            light = np.asarray(Image.open(file), np.float32)
        case _:
            light = float(chance.spread(0.5, 60)) * chance.field(chance.uniform(40, 90))
            light = np.rint(light + float(chance.spread(0.01, 1)) * chance.white())
    light = ndimage.map_coordinates(light, chance.points / zoom, order=1)
    return blur(light, chance.pick({0.1: 2, chance.uniform(0.4, 1): 1}))


def beyond(chance, light, depth):
    """The light with a dark or flat surround where ``depth`` is positive."""
    if chance.odds(0.5):
        light = (
            light
            * (
                1
                - float(chance.uniform(0, 0.7))
                * np.exp(np.minimum(depth, 0) / float(chance.uniform(8, 50)))
            )[..., None]
        )
    outside = step(depth, float(chance.spread(1, 8)))[..., None]
    level = chance.pick({0: 4, float(light.max()) * chance.uniform(0.3, 2): 1})
    # A dish's wall has several rims, which glint here and there.
    rim = np.zeros_like(depth)
    for _ in range(chance.pick({0: 2, 1: 1, 2: 1, 4: 2})):
        glint = float(chance.normal(0.8)) * np.exp(
            float(chance.uniform(0, 0.7)) * chance.field(chance.spread(4, 25))
        )
        rim += glint * bump(depth, chance.uniform(1, 45), chance.spread(0.9, 6))
    return light * (1 - outside) + float(level) * outside + rim[..., None]
