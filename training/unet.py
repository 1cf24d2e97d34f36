"""The network: a small U-Net that does all its work at half resolution and below."""

import io

import numpy as np
import onnx
import torch
from torch import nn
from torch.nn import functional

from napari_csc.models.network import parameters


class UNet(nn.Module):
    """The ``layers`` that a record in `napari_csc.models.versions` describes.

    It starts with the weights of the network named ``start``. Any further inputs or outputs start
    with weights of 0, and any spare outputs are dropped. Dead filters are drawn anew.
    """

    def __init__(self, layers, start, outputs):
        super().__init__()
        arrays = [torch.tensor(array) for array in parameters(start).values()]
        self.layers, self.ndim = layers, arrays[0].ndim - 2
        for n in (-2, -1):
            arrays[n] = _resized(arrays[n], outputs * 2**self.ndim)
        arrays[0] = _resized(arrays[0].swapaxes(0, 1), layers.input_count).swapaxes(0, 1)
        for filters, bias in zip(arrays[2:-2:2], arrays[3:-2:2], strict=True):
            _revive(filters, bias)
        # Both are in the order of their use.
        self.filters, self.biases = nn.ParameterList(arrays[::2]), nn.ParameterList(arrays[1::2])

    def forward(self, x):
        waiting = zip(self.filters, self.biases, strict=True)
        convolution = {2: functional.conv2d, 3: functional.conv3d}[self.ndim]

        def convolve(x, stride=1):
            filters, bias = next(waiting)
            return convolution(x, filters, bias, stride, int(filters.shape[-1] > 1))

        def residuals(x, count):
            for _ in range(count):
                x = x + convolve(x).relu_()
            return x

        skipped = []
        for count in self.layers.down:
            skipped.append(x := residuals(convolve(x, 2).relu_(), count))
        for level, count in reversed(list(enumerate(self.layers.up))):
            below = functional.interpolate(convolve(x), scale_factor=2.0)
            x = residuals(skipped[level] + below, count)
        x = convolve(x)
        if self.ndim == 2:
            return functional.pixel_shuffle(x, 2)
        count, channels, *sides = x.shape
        x = x.reshape(count, channels // 8, 2, 2, 2, *sides).permute(0, 1, 5, 2, 6, 3, 7, 4)
        return x.reshape(count, channels // 8, *(2 * side for side in sides))

    def export(self, folder):
        """Write the graph, and the weights in a file of their own, which teaching can change."""
        path, file = folder / f"{self.layers.name}.onnx", io.BytesIO()
        sides = {0: "planes", **dict(enumerate("zyx"[-self.ndim :], 2))}
        torch.onnx.export(
            self.to(memory_format=torch.contiguous_format),
            torch.zeros(1, self.layers.input_count, *[32] * self.ndim), file, dynamo=False,
            opset_version=17, input_names=["inputs"], output_names=["maps"],
            dynamic_axes={"inputs": sides, "maps": sides},
        )  # fmt: skip
        model, arrays = onnx.load_from_string(file.getvalue()), {}
        tensors = {tensor.name: tensor for tensor in model.graph.initializer}
        for number, node in enumerate(node for node in model.graph.node if node.op_type == "Conv"):
            for place, kind in enumerate(("filters", "bias"), 1):
                tensor = tensors[node.input[place]]
                node.input[place] = tensor.name = f"{kind} {number}"
                arrays[tensor.name] = onnx.numpy_helper.to_array(tensor)
                onnx.external_data_helper.set_external_data(tensor, path.with_suffix(".npz").name)
                tensor.ClearField("raw_data")
        path.write_bytes(model.SerializeToString())
        np.savez(path.with_suffix(".npz"), **arrays)


def _revive(filters, bias):
    """A filter that has shrunk to nothing never fires, so it gets no gradient and stays dead.

    Nearly half of those of weights 2 are. The new ones are small, so the maps hardly change.
    """
    is_dead, drawn = filters.flatten(1).norm(dim=1) < 0.05, torch.randn(filters.shape)
    # The inputs are all positive, so a filter with a mean would fire everywhere or nowhere.
    drawn -= drawn.mean(1, keepdim=True)
    filters[is_dead], bias[is_dead] = 0.2 * drawn[is_dead] / drawn[0].numel() ** 0.5, 0


def _resized(array, length):
    return torch.cat([array, torch.zeros(length, *array.shape[1:])])[:length].clone()
