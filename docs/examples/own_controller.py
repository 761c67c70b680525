"""A motor circuit of your own. Also try: worm watch own_controller.py"""

from dataclasses import dataclass

import numpy as np

import embodied_worm as worm


@dataclass(frozen=True)
class FollowParameters(worm.MotorParameters):
    depth: float = worm.parameter(7.0, "1/L", 0, 15, "curvature that the muscles ask for")
    delay: float = worm.parameter(0.3, "s", 0.01, 2, "time constant of the muscles")

    def build(self, body):
        return Follow(self, body)


class Follow(worm.MotorCircuit):
    """The head swings back once it has bent far enough. Each joint copies one ahead of it."""

    def __init__(self, parameters, body):
        self.delay, self.limit = parameters.delay, parameters.depth / body.links
        self.side, self.muscles = 1.0, np.zeros(body.joints)

    def step(self, dt, bend, drive):
        if self.side * bend[3] > 0.8 * self.limit:
            self.side = -self.side
        wanted = np.concatenate([[self.side] * 2, np.tanh(3 * bend[:-2] / self.limit)])
        self.muscles += (drive.forward * self.limit * wanted - self.muscles) * dt / self.delay
        return self.muscles


model = worm.Model(motor=FollowParameters(), command=worm.load_model("crawl").command)

if __name__ == "__main__":
    gait = worm.measure_gait(worm.simulate(model, 30).between(15, 30))
    print(f"{gait.direction} at {gait.speed:.2f} L/s")
