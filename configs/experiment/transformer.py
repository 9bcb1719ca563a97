"""An example of a network of one's own: a transformer over the epochs of a night."""

import torch
from torch import Tensor, nn


class NightTransformer(nn.Module):
    """From features `[night, epoch, input]` to logits `[night, epoch, class]`.

    It learns from crops but scores whole nights, so it is never told an epoch's position. Instead,
    attention fades with the distance between two epochs (ALiBi; Press et al. 2022).
    """

    fading: Tensor

    def __init__(
        self,
        inputs: int,
        classes: int,
        width: int = 32,
        layers: int = 2,
        heads: int = 4,
        dropout: float = 0.2,
    ) -> None:
        super().__init__()
        self.embed = nn.Sequential(nn.Linear(inputs, width), nn.Dropout(dropout))
        self.blocks = nn.ModuleList(Block(width, heads, dropout) for _ in range(layers))
        self.output = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, classes))
        # The first head reaches about two epochs, and the last about thirty.
        self.register_buffer("fading", torch.logspace(-1, -5, heads, base=2)[:, None, None])

    def forward(self, features: Tensor) -> Tensor:
        epochs = torch.arange(features.shape[1], device=features.device)
        bias = -self.fading * (epochs[:, None] - epochs).abs()
        hidden = self.embed(features)
        for block in self.blocks:
            hidden = block(hidden, bias)
        return self.output(hidden)


class Block(nn.Module):
    def __init__(self, width: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.shape = (3, heads, width // heads)
        self.query_key_value = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 3 * width))
        self.mix = nn.Sequential(nn.Linear(width, width), nn.Dropout(dropout))
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(width),
            nn.Linear(width, 2 * width),
            nn.GELU(),
            nn.Linear(2 * width, width),
            nn.Dropout(dropout),
        )

    def forward(self, hidden: Tensor, bias: Tensor) -> Tensor:
        parts = self.query_key_value(hidden).reshape(*hidden.shape[:2], *self.shape)
        query, key, value = parts.permute(2, 0, 3, 1, 4)
        attended = nn.functional.scaled_dot_product_attention(query, key, value, bias[None])
        hidden = hidden + self.mix(attended.transpose(1, 2).flatten(2))
        return hidden + self.feed_forward(hidden)
