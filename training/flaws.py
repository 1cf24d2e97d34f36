"""The artefacts of a real image: dirt, the dish, the light, the camera, and later handling."""

import io

import numpy as np
from PIL import Image, ImageDraw
from randomness import blur, bump, soft_step
from scipy import ndimage


def dirt(rng, size):
    """Light that belongs to no object: specks, objects out of focus, dust rings and scratches."""
    light = np.zeros((rng.side,) * 2, np.float32)
    if rng.happens(0.4):
        specks = rng.dots(rng.log_uniform(2, 80), max(size * rng.uniform(0.02, 0.045), 0.5))
        light += rng.sign() * float(rng.log_uniform(0.15, 0.8)) * specks
    if rng.happens(0.3):
        count, radius = rng.log_uniform(1, 10), min(size * rng.uniform(0.25, 0.8), 16)
        ghosts = rng.dots(count, radius)
        ghosts -= float(rng.uniform(0.6, 1.6)) * blur(ghosts, 0.8 * radius)
        light += rng.sign() * float(rng.log_uniform(0.03, 0.2)) * ghosts
    if rng.happens(0.2):
        # The film of protein and debris on a dish.
        light += float(rng.log_uniform(0.004, 0.04)) * rng.clouds(0.7, size / 2)
    if rng.happens(0.06):
        # Dust far from the focus casts faint rings.
        away = np.hypot(*(rng.points - np.float32(rng.uniform(0, rng.side, (2, 1, 1)))))
        radius, width = size * rng.uniform(0.6, 2), size * rng.uniform(0.08, 0.2)
        rings = bump(away, radius, width) * np.sin((away - radius) * 1.5 / width)
        light += rng.sign() * float(rng.log_uniform(0.04, 0.2)) * rings
    if rng.happens(0.1):
        across = rng.rotated(rng.points + 3 * rng.displacement(40))[1]
        light += (
            rng.sign()
            * float(rng.log_uniform(0.2, 1.2))
            * bump(across, rng.normal(40), rng.uniform(0.5, 1.2))
        )
    return light


def debris(rng, layout):
    """Crumbs between the objects, under a third of their size. Beside large ones they are pale."""
    radius = layout.thickness * rng.uniform(0.05, 0.11)
    crumbs = np.minimum(rng.dots(rng.log_uniform(3, 60), max(radius, 0.6)), 1)
    strength = rng.uniform(0.3, 1.1) if layout.thickness < 30 else rng.uniform(0.15, 0.55)
    return float(strength) * crumbs * soft_step(-layout.whole_edge - 2, 3)


def ramp(rng):
    """Light that rises across the image, by up to several times the objects' contrast."""
    along = rng.rotated(rng.points)[0] / rng.side + 0.71
    return float(rng.log_uniform(0.3, 6)) * along ** float(rng.uniform(1, 1.6))


def chip(rng):
    """The signed distance to the straight walls of a microfluidic chip."""
    along, across = rng.rotated(rng.points) if rng.happens(0.5) else rng.points - rng.side / 2
    depth = np.full(along.shape, -99, np.float32)
    for _ in range(rng.numpy.integers(1, 4)):
        u, v = rng.uniform(0, 80, 2).tolist()
        half = rng.pick({99: 2, rng.uniform(14, 30): 1})
        depth = np.maximum(depth, np.minimum(along - u, half - np.abs(across - v + 40)))
    return depth


def surround(rng):
    """The signed distance to what borders the sample: a well's wall, a field stop, or padding."""
    along, across = rng.rotated(rng.points)
    if rng.happens(0.25):
        # A whole well, or a whole dish.
        radius = rng.side * float(rng.uniform(0.33, 0.56))
        return np.hypot(along - float(rng.normal(0.04 * rng.side)), across) - radius
    if rng.happens(0.5):
        radius = float(rng.log_uniform(60, 400))
        return np.hypot(along - radius + float(rng.uniform(15, 80)), across) - radius
    if rng.happens(0.75):
        along, across = rng.points[:, :: rng.sign(), :: rng.sign()] - rng.side / 2
    first, second = rng.uniform(10, 90, 2).tolist()
    return np.maximum(along - first, across - second if rng.happens(0.5) else -99)


def shading(rng):
    """A factor on the image: uneven light, and the seams between stitched tiles."""
    log = float(rng.log_uniform(0.01, 0.3)) * rng.smooth_noise(rng.uniform(25, 70))
    if rng.happens(0.12):
        for axis in rng.points:
            log += float(rng.normal(0.2)) * (axis > rng.uniform(0, rng.side))
    return np.exp(log)


def noise(rng, light, strength):
    """The light with noise of a given deviation: white or smoothed, even or from photons."""
    if rng.happens(0.07):
        each = strength**2 / max(float(light.mean()), 0.02)
        return np.float32(rng.numpy.poisson(np.maximum(light, 0) / each) * each)
    grain = rng.pick({0: 5, rng.uniform(0.4, 0.9): 4, rng.uniform(0.9, 2): 1})

    def one():
        # Smoothed noise hides objects more than white noise does, so it is made weaker.
        return rng.smooth_noise(grain) / max(1.6 * grain, 1) if grain else rng.white_noise()

    level = np.maximum(light, 0) / max(float(np.percentile(light[::4, ::4], 85)), 0.3)
    deviation = strength * (np.sqrt(0.15 + 0.85 * level) if rng.happens(0.6) else 1)
    shared = one()[..., None]
    if light.shape[-1] == 3:
        shared = shared + float(rng.uniform(0, 0.6)) * np.stack([one() for _ in range(3)], -1)
    if rng.happens(0.06):
        shared = shared + np.float32(rng.normal(0.4, (rng.side, 1, 1)))
    return light + deviation * shared


def text(rng):
    """A mask of burned-in words and a scale bar."""
    picture = Image.new("L", (rng.side,) * 2)
    draw = ImageDraw.Draw(picture)
    for _ in range(rng.numpy.integers(1, 4)):
        (x, y), height = rng.uniform(-10, 0.8 * rng.side, 2), rng.log_uniform(7, 34)
        letters = "".join(
            rng.numpy.choice(
                list("0123456789000 umnskVxtSEMHDWabcdego:.="), rng.numpy.integers(4, 12)
            )
        )
        draw.text(
            (x, y),
            letters,
            255,
            font_size=height,
            stroke_width=int(height > 18 and rng.happens(0.4)),
        )
        if rng.happens(0.7):
            top = y + height * rng.pick({1.3: 2, -0.5: 1})
            draw.rectangle(
                (
                    x,
                    top,
                    x + height * rng.uniform(3, 8),
                    top + height * rng.uniform(0.1, 0.5),
                ),
                255,
            )
    return blur(np.asarray(picture) / 255, rng.uniform(0.1, 0.8))[..., None]


def stored(rng, light):
    """As a file holds it: with any saturation or gamma, clipped, in few levels, or as a JPEG."""
    if light.shape[-1] == 3 and rng.happens(0.5):
        grey = light.mean(axis=-1, keepdims=True)
        light = grey + float(rng.log_uniform(0.5, 2.4)) * (light - grey)
    low, high = float(light.min()), float(light.max())
    light = (light - low) / (high - low or 1)
    if rng.happens(0.25):
        light = light ** float(rng.log_uniform(0.6, 1.5))
    if rng.happens(0.15):
        ends = np.percentile(
            light[::3, ::3],
            [rng.pick({0: 2, rng.uniform(0, 45): 1}), rng.uniform(93, 100)],
        )
        light = light.clip(*np.float32(ends))
    if rng.happens(0.25):
        is_jpeg = rng.happens(0.5)
        levels = np.rint(light * float(rng.log_uniform(60 if is_jpeg else 14, 255))).astype(
            np.uint8
        )
        if is_jpeg:
            file = io.BytesIO()
            Image.fromarray(levels.squeeze()).save(file, "JPEG", quality=int(rng.uniform(45, 95)))
            levels = np.asarray(Image.open(file)).reshape(light.shape)
        light = levels.astype(np.float32)
    return light


def blank(rng):
    """An image with no objects, resampled to a random size."""
    zoom = rng.pick({1: 2, rng.uniform(1, 3): 2})
    match rng.pick({"smooth": 6, "counts": 2, "jpeg": 2, "ramp": 1.5, "black": 0.5, "lamp": 2}):
        case "lamp":
            away = np.hypot(*(rng.rotated(rng.points + np.float32(rng.normal(10, (2, 1, 1))))))
            light = np.exp(-np.square(away / float(rng.side * rng.uniform(0.25, 0.9))))
            return light + float(rng.log_uniform(1e-4, 0.1)) * rng.white_noise()
        case "black":
            return np.zeros((rng.side,) * 2, np.float32)
        case "smooth":
            return (
                rng.smooth_noise(rng.log_uniform(0.5, 14))
                + float(rng.log_uniform(0.003, 1)) * rng.white_noise()
            )
        case "counts":
            light = np.float32(rng.numpy.poisson(rng.log_uniform(0.002, 2), (rng.side,) * 2))
        case "jpeg":
            file, grain = io.BytesIO(), 40 + float(rng.log_uniform(0.7, 6)) * rng.white_noise()
            Image.fromarray(np.uint8(grain)).save(file, "JPEG", quality=int(rng.uniform(30, 90)))
            light = np.asarray(Image.open(file), np.float32)
        case _:
            light = float(rng.log_uniform(0.5, 60)) * rng.smooth_noise(rng.uniform(40, 90))
            light = np.rint(light + float(rng.log_uniform(0.01, 1)) * rng.white_noise())
    light = ndimage.map_coordinates(light, rng.points / zoom, order=1)
    return blur(light, rng.pick({0.1: 2, rng.uniform(0.4, 1): 1}))


def with_surround(rng, light, depth):
    """The light with a dark or flat surround where ``depth`` is positive."""
    if rng.happens(0.5):
        light = (
            light
            * (
                1
                - float(rng.uniform(0, 0.7))
                * np.exp(np.minimum(depth, 0) / float(rng.uniform(8, 50)))
            )[..., None]
        )
    outside = soft_step(depth, float(rng.log_uniform(1, 8)))[..., None]
    level = rng.pick({0: 4, float(light.max()) * rng.uniform(0.3, 2): 1})
    # A dish's wall has several rims, which glint here and there.
    rim = np.zeros_like(depth)
    for _ in range(rng.pick({0: 2, 1: 1, 2: 1, 4: 2})):
        glint = float(rng.normal(0.8)) * np.exp(
            float(rng.uniform(0, 0.7)) * rng.smooth_noise(rng.log_uniform(4, 25))
        )
        rim += glint * bump(depth, rng.uniform(1, 45), rng.log_uniform(0.9, 6))
    return light * (1 - outside) + float(level) * outside + rim[..., None]
