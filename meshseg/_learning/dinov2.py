"""The forward pass of the vision transformer DINOv2 ViT-S/14, in NumPy.

Oquab et al., "DINOv2: Learning Robust Visual Features without Supervision", TMLR 2024. There are
two differences from the reference: GELU uses its tanh approximation, and the caller may leave out
tokens, such as the empty background, which saves their share of the time.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from meshseg._arrays import Floats, Mask
from meshseg._learning.weights import fetch_weights

#: The side of the square of pixels that one token stands for.
TOKEN_PIXELS = 14
#: The length of a token.
WIDTH = 384

_HEADS = 6
_LAYERS = 12
#: The position embedding is stored for a grid of this many tokens a side.
_STORED_GRID = 37
#: ImageNet's channel statistics, which the network expects to be divided out.
_PIXEL_MEAN = np.array([0.485, 0.456, 0.406], np.float32)
_PIXEL_STD = np.array([0.229, 0.224, 0.225], np.float32)


@dataclass(frozen=True, eq=False)
class Dinov2:
    """The network. It is safe to call from several threads."""

    #: The parameters, under their names in the `transformers` library.
    parameters: dict[str, Floats]

    def embed(self, image: Floats, is_kept: Mask) -> Floats:
        """Compute the tokens of a square RGB image (14 g, 14 g, 3) with values from 0 to 1.

        `is_kept` (g, g) chooses the tokens. Returns (1 + kept, 384): the class token, and then the
        kept tokens row by row.
        """
        grid, weights = len(is_kept), self.parameters
        pixels = (image.astype(np.float32) - _PIXEL_MEAN) / _PIXEL_STD
        squares = pixels.reshape(grid, TOKEN_PIXELS, grid, TOKEN_PIXELS, 3).transpose(0, 2, 4, 1, 3)
        squares = squares[is_kept].reshape(-1, 3 * TOKEN_PIXELS**2)
        positions = weights["embeddings.position_embeddings"][0]
        tokens = self._linear("embeddings.patch_embeddings.projection", squares)
        tokens += _resize_grid(positions[1:], grid)[is_kept]
        tokens = np.vstack([weights["embeddings.cls_token"][0] + positions[0], tokens])
        for index in range(_LAYERS):
            layer = f"encoder.layer.{index}"
            update = self._attend(f"{layer}.attention", self._normalize(f"{layer}.norm1", tokens))
            tokens += update * weights[f"{layer}.layer_scale1.lambda1"]
            hidden = self._linear(f"{layer}.mlp.fc1", self._normalize(f"{layer}.norm2", tokens))
            update = self._linear(f"{layer}.mlp.fc2", _gelu(hidden))
            tokens += update * weights[f"{layer}.layer_scale2.lambda1"]
        return self._normalize("layernorm", tokens)

    def _linear(self, name: str, rows: Floats) -> Floats:
        matrix = self.parameters[f"{name}.weight"]
        output = rows @ matrix.reshape(len(matrix), -1).T
        output += self.parameters[f"{name}.bias"]
        return output

    def _normalize(self, name: str, rows: Floats) -> Floats:
        """Layer normalisation."""
        centered = rows - rows.mean(axis=1, keepdims=True)
        centered /= np.sqrt(np.einsum("ij,ij->i", centered, centered) / WIDTH + 1e-6)[:, None]
        return centered * self.parameters[f"{name}.weight"] + self.parameters[f"{name}.bias"]

    def _attend(self, name: str, rows: Floats) -> Floats:
        """Multi-head self-attention."""
        query, key, value = (  # each (heads, tokens, 64)
            self._linear(f"{name}.attention.{x}", rows)
            .reshape(len(rows), _HEADS, -1)
            .swapaxes(0, 1)
            for x in ("query", "key", "value")
        )
        scores = (query / (WIDTH // _HEADS) ** 0.5) @ key.swapaxes(1, 2)
        scores -= scores.max(axis=2, keepdims=True)
        np.exp(np.maximum(scores, -50, out=scores), out=scores)  # denormal numbers would be slow
        mixed = scores @ value / scores.sum(axis=2, keepdims=True)
        return self._linear(f"{name}.output.dense", mixed.swapaxes(0, 1).reshape(len(rows), WIDTH))


@cache
def load_dinov2() -> Dinov2:
    """Load the network once per process, downloading it if necessary."""
    from safetensors.numpy import load_file

    return Dinov2(load_file(fetch_weights()))


def _gelu(x: Floats) -> Floats:
    """x (1 + tanh(√(2/π) (x + 0.044715 x³))) / 2, computed in place in one temporary array."""
    y = x * x
    y *= 0.7978846 * 0.044715
    y += 0.7978846
    y *= x
    np.tanh(y, out=y)
    y += 1
    y *= x
    y *= 0.5
    return y


def _resize_grid(embedding: Floats, grid: int) -> Floats:
    """Resize the position embedding (37², 384) to (grid, grid, 384) as PyTorch's bicubic does."""
    source = (np.arange(grid) + 0.5) * _STORED_GRID / grid - 0.5
    taps = np.floor(source).astype(int)[:, None] + np.arange(-1, 3)
    t = np.abs(source[:, None] - taps)
    # Keys' cubic convolution kernel, with a = -0.75. Taps outside the grid repeat its edge.
    kernel = np.where(t <= 1, (1.25 * t - 2.25) * t * t + 1, -0.75 * (((t - 5) * t + 8) * t - 4))
    matrix = np.zeros((grid, _STORED_GRID), np.float32)
    np.add.at(matrix, (np.arange(grid)[:, None], taps.clip(0, _STORED_GRID - 1)), kernel)
    rows = matrix @ embedding.reshape(_STORED_GRID, -1)
    return matrix @ rows.reshape(grid, _STORED_GRID, WIDTH)
