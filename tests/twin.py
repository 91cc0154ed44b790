"""The level fill in torch, which can differentiate it. It shares no code with the kernel."""

import torch


def fill(key, weight, cap, sign, total):
    """clip(weight·(key − sign·z), 0, cap) with Σ sign·fill = total: z by bisection, then in closed form."""
    with torch.no_grad():
        low, high = torch.full_like(total, -1e3), torch.full_like(total, 1e3)
        for _ in range(60):
            level = (low + high) / 2
            more = (sign * torch.minimum((weight * (key - sign * level)).relu(), cap)).sum(1, True) > total
            low, high = torch.where(more, level, low), torch.where(more, high, level)
        height = weight * (key - sign * level)
        full, free = height >= cap - 1e-9, (height > 1e-9) & (height < cap - 1e-9)
    moved = (sign * (weight * key * free + cap * full)).sum(1, True) - total
    level = moved / (weight * free).sum(1, True).clamp(min=1e-9)
    return weight * (key - sign * level) * free + cap * full
