"""Trains a PyTorch module under an L1 penalty, which sets its needless weights exactly to zero."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn.utils import parameters_to_vector, vector_to_parameters

import graalopt


def main() -> None:
    torch.manual_seed(0)
    torch.set_default_dtype(torch.float64)
    inputs = torch.randn(200, 10)
    targets = 3 * inputs[:, [1]] - 2 * inputs[:, [4]] + 5 + 0.1 * torch.randn(200, 1)
    model = torch.nn.Linear(10, 1)
    parameters = list(model.parameters())

    def fun(x: NDArray[np.float64]) -> tuple[torch.Tensor, torch.Tensor]:
        vector_to_parameters(torch.from_numpy(x), parameters)
        loss = torch.nn.functional.mse_loss(model(inputs), targets)
        return loss, parameters_to_vector(torch.autograd.grad(loss, parameters))

    l1 = [0.1] * 10 + [0.0]  # The bias, which comes last, goes free.
    result = graalopt.minimize(fun, parameters_to_vector(parameters), l1=l1)
    vector_to_parameters(torch.from_numpy(result.x), parameters)

    print(f"success: {result.success}")
    print(f"inputs in use: {model.weight[0].nonzero().flatten().tolist()}")
    print(f"bias: {model.bias.item():.1f}")


if __name__ == "__main__":
    main()
