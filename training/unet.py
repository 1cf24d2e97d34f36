"""The network: a small U-Net that does all its work at half resolution and below."""

import itertools

import onnx
import torch
from torch import nn
from torch.nn import functional

# The number of output maps, for planes and for volumes.
OUTPUTS = {2: 8, 3: 9}
_CONVOLUTION, _NORM = {2: nn.Conv2d, 3: nn.Conv3d}, {2: nn.BatchNorm2d, 3: nn.BatchNorm3d}
# The norm that filters settle at under `Muon`, whose learning rate is set for it.
_FILTER_NORM = 3.0


def _layer(ndim, before, after, size=3, stride=1):
    convolution = _CONVOLUTION[ndim](before, after, size, stride, (size - 1) // 2, bias=False)
    return nn.Sequential(convolution, _NORM[ndim](after), nn.ReLU(inplace=True))


class Residual(nn.Module):
    def __init__(self, ndim, width):
        super().__init__()
        self.layer = _layer(ndim, width, width)

    def forward(self, x):
        return x + self.layer(x)


class UNet(nn.Module):
    """The ``layers`` that a record in `napari_csc.models.versions` describes."""

    def __init__(self, layers, ndim):
        super().__init__()
        self.ndim, widths = ndim, layers.widths

        def residuals(counts):
            return nn.ModuleList(
                nn.Sequential(*(Residual(ndim, width) for _ in range(count)))
                for width, count in zip(widths, counts, strict=False)
            )

        self.down = nn.ModuleList(
            nn.Sequential(_layer(ndim, before, width, 3 if n else 4, 2), Residual(ndim, width))
            for n, (before, width) in enumerate(itertools.pairwise((layers.input_count, *widths)))
        )
        self.narrow = nn.ModuleList(
            _CONVOLUTION[ndim](below, width, 1) for width, below in itertools.pairwise(widths)
        )
        self.up = residuals(layers.up)
        # The first residual layer of a level is in ``down``. Weights 1 had none of these others.
        self.deep = residuals([count - 1 for count in layers.down])
        self.head = _CONVOLUTION[ndim](widths[0], 2**ndim * OUTPUTS[ndim], 1)
        nn.init.zeros_(self.head.weight)

    def forward(self, x):
        skipped = []
        for stage, more in zip(self.down, self.deep, strict=True):
            skipped.append(x := more(stage(x)))
        for level in reversed(range(len(self.up))):
            below = functional.interpolate(self.narrow[level](x), scale_factor=2.0)
            x = self.up[level](skipped[level] + below)
        x = self.head(x)
        if self.ndim == 2:
            return functional.pixel_shuffle(x, 2)
        count, _, *sides = x.shape
        x = x.reshape(count, OUTPUTS[3], 2, 2, 2, *sides).permute(0, 1, 5, 2, 6, 3, 7, 4)
        return x.reshape(count, OUTPUTS[3], *(2 * side for side in sides))


def start_from(network, path, planes):
    """Initialise the network so that it computes what weights 1 do.

    Their file has batch normalisation folded into the filters, so its statistics are measured
    again on some input ``planes``.
    """
    graph = onnx.load(path).graph
    values = {t.name: torch.tensor(onnx.numpy_helper.to_array(t)) for t in graph.initializer}
    stored = iter(
        [[values[n] for n in node.input[1:]] for node in graph.node if node.op_type == "Conv"]
    )
    added = set(network.deep.modules())

    def load(module, arguments):
        convolution, norm = module[:2] if isinstance(module, nn.Sequential) else (module, None)
        if module in added:
            norm.weight.fill_(0.02)
            convolution.weight.mul_(_FILTER_NORM / convolution.weight.flatten(1).norm(dim=1).mean())
            return
        weight, bias = next(stored)
        convolution.weight.zero_()[:, : weight.shape[1]] = weight
        if norm is None:
            convolution.bias.copy_(bias)
            return
        response = convolution(*arguments)
        norm.weight.copy_(response.std((0, 2, 3)))
        norm.bias.copy_(response.mean((0, 2, 3)) + bias)
        convolution.weight.mul_(_FILTER_NORM / weight.flatten(1).norm(dim=1)[:, None, None, None])

    layers = [
        m
        for m in network.modules()
        if isinstance(m, nn.Sequential) and len(m) and isinstance(m[0], nn.Conv2d)
    ]
    hooks = [m.register_forward_pre_hook(load) for m in [*layers, *network.narrow, network.head]]
    with torch.no_grad():
        network(planes)
    for hook in hooks:
        hook.remove()


class Muon(torch.optim.Optimizer):
    """Momentum whose step for each filter bank is made orthogonal (Jordan and others, 2024).

    PyTorch's own takes only matrices, and works in a precision that most CPUs lack.
    """

    def __init__(self, parameters, lr, momentum=0.92, decay=0.02):
        super().__init__(parameters, {"lr": lr})
        self.momentum, self.decay = momentum, decay

    @torch.no_grad()
    def step(self):
        for group in self.param_groups:
            for weight in group["params"]:
                average = self.state[weight].setdefault("average", torch.zeros_like(weight))
                average.lerp_(weight.grad, 1 - self.momentum)
                move = weight.grad.lerp(average, self.momentum).flatten(1)
                move = move / (move.norm() + 1e-12)
                for _ in range(5):
                    gram = move @ move.T
                    move = 3.4445 * move + (2.0315 * gram @ gram - 4.775 * gram) @ move
                weight.mul_(1 - group["lr"] * self.decay)
                weight.sub_(move.reshape(weight.shape), alpha=group["lr"])
