"""Steps a second of the Gymnasium environment, beside Gymnasium's own Pendulum.

python benchmarks/gym.py
"""

import statistics
import time

import gymnasium

import embodied_worm.gym  # noqa: F401
from embodied_worm.cli.output import print_table


def steps_per_second(name: str, steps: int, **options: str) -> float:
    """Step with random actions through `gymnasium.make`'s wrappers, resets included."""
    environment = gymnasium.make(name, **options)  # type: ignore[arg-type]
    environment.action_space.seed(0)
    actions, rates = [environment.action_space.sample() for _ in range(steps)], []
    environment.reset(seed=0)
    environment.step(actions[0])  # compile
    for _ in range(5):
        started = time.process_time()
        for action in actions:
            if environment.step(action)[3]:
                environment.reset()
        rates.append(steps / (time.process_time() - started))
    return statistics.median(rates)


if __name__ == "__main__":
    rates = {
        "EmbodiedWorm-v0, compiled": steps_per_second("EmbodiedWorm-v0", 10_000),
        "EmbodiedWorm-v0, pymunk": steps_per_second("EmbodiedWorm-v0", 1000, engine="pymunk"),
        "Pendulum-v1": steps_per_second("Pendulum-v1", 10_000),
    }
    rows = [(name, rate, rate / rates["Pendulum-v1"]) for name, rate in rates.items()]
    print_table(rows, ["", "steps per CPU s", "over Pendulum's"])
