"""Search two parameters for the fastest worm."""

import embodied_worm as worm
from embodied_worm.search import search


def speed(track):
    return worm.measure_gait(track.between(10, 20)).along_body_speed


free = {"bending_modulus": (0.005, 0.1), "relaxation_time": (0.1, 1.0)}
found = search(fitness=speed, free=free, evals=128, workers=1, out="fastest")
print(f"{found.best_fitness:.2f} L/s along the body with {found.model.body}")
