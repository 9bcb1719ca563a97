"""A GRU whose candidate activation can be ReLU; `torch.nn.GRU` offers only tanh."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from sleepnet.training.settings import ModelSettings


class GRU(nn.Module):
    """`[batch, time, input]` to `[batch, time, directions * units]`.

    The equations are those of `torch.nn.GRU`, with the bias on the input side alone.
    """

    def __init__(self, inputs: int, units: int, *, activation: str, bidirectional: bool) -> None:
        super().__init__()
        directions = 2 if bidirectional else 1
        self.relu = activation == "relu"
        self.input = nn.Linear(inputs, directions * 3 * units)
        # Small weights: with a ReLU candidate, an orthogonal start can blow up over a whole night.
        limit = units**-0.5
        self.state_weight = nn.Parameter(
            torch.empty(directions, units, 3 * units).uniform_(-limit, limit)
        )

    def forward(self, inputs: Tensor) -> Tensor:
        return run_side_by_side([self], [inputs])[0]

    def as_onnx_node(self, inputs: Tensor) -> Tensor:
        """No exporter can follow the loop over time, but ONNX's own GRU takes a ReLU candidate."""
        directions, units = (int(size) for size in self.state_weight.shape[:2])

        def reordered(gates: Tensor) -> Tensor:
            reset, update, candidate = gates.split(units, dim=1)
            return torch.cat([update, reset, candidate], dim=1)

        bias = reordered(self.input.bias.reshape(directions, -1))
        states = _OnnxGRU.apply(
            inputs.transpose(0, 1),
            reordered(self.input.weight.reshape(directions, 3 * units, -1)),
            reordered(self.state_weight.transpose(1, 2)),
            torch.cat([bias, 0 * bias], dim=1),
            directions,
            units,
            self.relu,
        )
        return states.permute(2, 0, 1, 3).flatten(2)


class _OnnxGRU(torch.autograd.Function):
    """Only its node and the shape of its output reach the graph."""

    @staticmethod
    def forward(ctx: Any, inputs: Tensor, *arguments: Any) -> Tensor:
        *_, directions, units, _relu = arguments
        return inputs.new_zeros(inputs.shape[0], directions, inputs.shape[1], units)

    @staticmethod
    def symbolic(graph: Any, *arguments: Any) -> Any:
        *tensors, directions, units, relu = arguments
        return graph.op(
            "GRU",
            *tensors,
            hidden_size_i=units,
            direction_s="bidirectional" if directions == 2 else "forward",
            activations_s=["Sigmoid", "Relu" if relu else "Tanh"] * directions,
            linear_before_reset_i=1,
            outputs=2,
        )[0]


def run_side_by_side(grus: Sequence[GRU], inputs: Sequence[Tensor]) -> list[Tensor]:
    """Several GRUs of one shape, each on its own batch, for the overhead of one loop over time."""
    if torch.onnx.is_in_onnx_export():
        return [gru.as_onnx_node(each) for gru, each in zip(grus, inputs, strict=True)]
    directions = len(grus[0].state_weight)
    drives = [
        _backward_reversed(gru.input(each).unflatten(2, (directions, -1)).permute(1, 2, 0, 3))
        for gru, each in zip(grus, inputs, strict=True)
    ]
    weight = torch.cat([gru.state_weight for gru in grus])
    states = _Recurrence.apply(torch.cat(drives, dim=1).to(weight.dtype), weight, grus[0].relu)
    return [
        _backward_reversed(each).permute(2, 0, 1, 3).flatten(2)
        for each in states.split(directions, dim=1)
    ]


def _backward_reversed(sequence: Tensor) -> Tensor:
    """`[time, direction, batch, unit]`, with time reversed for the second direction."""
    if sequence.shape[1] == 1:
        return sequence
    forward, backward = sequence.unbind(1)
    return torch.stack([forward, backward.flip(0)], dim=1)


class _Recurrence(torch.autograd.Function):
    """The loop over time, with its gradient written out.

    Autograd would record a dozen small operations for each step, and their overhead is most of the
    cost. Here all that does not depend on the previous step is done once, for the whole sequence.
    """

    @staticmethod
    def forward(ctx: Any, drive: Tensor, weight: Tensor, relu: bool) -> Tensor:
        units = weight.shape[1]
        steps, *lanes, _ = drive.shape
        states = drive.new_zeros(steps + 1, *lanes, units)
        feedbacks = drive.new_empty(steps, *lanes, 3 * units)
        gates = drive.new_empty(steps, *lanes, 2 * units)
        candidates = drive.new_empty(steps, *lanes, units)
        activate = Tensor.relu_ if relu else Tensor.tanh_
        parts = (
            *drive.split(2 * units, dim=-1),
            feedbacks,
            *feedbacks.split(2 * units, dim=-1),
            gates,
            *gates.split(units, dim=-1),
            candidates,
            states[1:],
        )
        state = states[0]
        for step in zip(*parts, strict=True):
            gate_in, candidate_in, feedback, gate_back, candidate_back, *rest = step
            gate, reset, update, candidate, new_state = rest
            torch.bmm(state, weight, out=feedback)
            torch.add(gate_in, gate_back, out=gate).sigmoid_()
            activate(torch.addcmul(candidate_in, reset, candidate_back, out=candidate))
            state = torch.lerp(candidate, state, update, out=new_state)
        ctx.save_for_backward(weight, states, feedbacks, gates, candidates)
        ctx.relu = relu
        return states[1:]

    @staticmethod
    def backward(ctx: Any, *output_grads: Tensor) -> tuple[Tensor, Tensor, None]:
        weight, states, feedbacks, gates, candidates = ctx.saved_tensors
        units = weight.shape[1]
        reset, update = gates.split(units, dim=-1)
        previous = states[:-1]

        # How much each pre-activation moves the new state.
        slope = candidates.sign() if ctx.relu else 1 - candidates.square()
        by_candidate = slope * (1 - update)
        by_feedback = by_candidate * reset
        by_reset = by_feedback * feedbacks[..., 2 * units :] * (1 - reset)
        by_update = (previous - candidates) * update * (1 - update)
        factors = torch.stack([by_reset, by_update, by_feedback], dim=-2)

        # Going back in time, each factor becomes its feedback's gradient in place.
        state_grads = torch.cat([torch.zeros_like(states[:1]), output_grads[0]])
        feedback_grads = factors.flatten(-2)
        transposed = weight.mT.contiguous()
        grads = state_grads.unbind()
        parts = (grads[:-1], grads[1:], state_grads[1:].unsqueeze(-2), factors, feedback_grads)
        for earlier, grad, wide_grad, factor, feedback_grad, kept in reversed(
            list(zip(*parts, update, strict=True))
        ):
            factor.mul_(wide_grad)
            earlier.addcmul_(grad, kept).baddbmm_(feedback_grad, transposed)

        weight_grad = torch.einsum("tdbu,tdbg->dug", previous, feedback_grads)
        # The candidate's drive, unlike its feedback, does not pass the reset gate.
        feedback_grads[..., 2 * units :] = state_grads[1:] * by_candidate
        return feedback_grads, weight_grad, None


def gru_layers(width: int, settings: ModelSettings) -> tuple[list[GRU], int]:
    """The recurrent layers that `settings` asks for, and the width of what they put out."""
    layers = []
    for _ in range(settings.recurrent_layers):
        layers.append(
            GRU(
                width,
                settings.recurrent_units,
                activation=settings.activation,
                bidirectional=settings.bidirectional,
            )
        )
        width = settings.recurrent_units * (2 if settings.bidirectional else 1)
    return layers, width
