"""The pymunk engine: rigid bodies joined by pivots, moved by forces, with contacts.

The space's damping is total, so no velocity outlasts a step and a mass m acts as a drag of m/dt.
That makes pymunk a solver for motion without inertia.
"""

import itertools
import math

import numpy as np
import pymunk
from pymunk import batch
from pymunk.batch import BodyFields

from embodied_worm.arena import WALL_RADIUS, Arena
from embodied_worm.body import AGAR
from embodied_worm.circuits import Touch
from embodied_worm.model import Model
from embodied_worm.physics import chain, contacts
from embodied_worm.physics.engine import UNTOUCHED, Engine

_ITERATIONS = 60
_OVERLAP = 0.002  # mm allowed at a contact, so that it persists from step to step
_CONTACT_DAMPING = 1e5  # µN s/mm: rigid, beside any drag
_PULL_SPEED = 3.0  # L/s at most, so that a step cannot carry a link through a wall
_PULL_FORCE = 100.0  # EI/L² at most: more would fold the body flat
_PULL_TIME = 0.1  # s to close the gap to the pointer
_HEAD_ON = 0.3  # least cosine between an end's direction and a contact that it feels

_MOTION = BodyFields.POSITION | BodyFields.ANGLE | BodyFields.VELOCITY | BodyFields.ANGULAR_VELOCITY
_LOAD = BodyFields.FORCE | BodyFields.TORQUE


def _columns(selection: BodyFields, *order: BodyFields) -> list[int]:
    layout = batch.get_body_layout(selection)
    return [layout[field][0] + i for field in order for i in range(layout[field][1])]


_MOTION_COLUMNS = np.array(
    _columns(
        _MOTION,
        BodyFields.POSITION,
        BodyFields.ANGLE,
        BodyFields.VELOCITY,
        BodyFields.ANGULAR_VELOCITY,
    )
)
_LOAD_COLUMNS = _columns(_LOAD, BodyFields.FORCE, BodyFields.TORQUE)


class PymunkEngine(Engine):
    def _enter(self, model: Model, arena: Arena) -> None:
        self._body = model.body
        self._pulled: tuple[int, tuple[float, float]] | None = None
        self._touch = UNTOUCHED
        self._has_obstacles = arena.has_obstacles
        self.space = pymunk.Space()
        self.space.damping = 0.0
        self.space.iterations = _ITERATIONS
        self.space.collision_slop = _OVERLAP
        self._add_links()
        self._add_obstacles(arena)
        self._built_in = 0.0
        self._weigh_links(max(model.medium.drag_along, model.medium.drag_across))
        if self._has_obstacles:
            self._brace()
        # Batch rows follow the order in which bodies were added; static ones come last.
        self._motion, self._load = batch.Buffer(), batch.Buffer()
        self._forces = np.zeros((len(self.links) + 1, 3))
        self._packed_forces = np.zeros_like(self._forces)
        self._load.set_float_buf(self._packed_forces.reshape(-1))
        self._restraints: list[tuple[float, ...]] = []
        self._unrestrained = np.zeros((0, contacts.COLUMNS))

    def _add_links(self) -> None:
        half = self._body.link_length / 2
        ends = chain.centreline(self.state, self._body.link_length)
        radii = self._body.half_width((np.arange(self._body.links) + 0.5) / self._body.links)
        self.links = []
        for middle, angle, radius in zip(
            (ends[1:] + ends[:-1]) / 2, self.state[chain.ANGLE], radii, strict=True
        ):
            link = pymunk.Body(1.0, 1.0)
            link.position, link.angle = tuple(middle), angle
            self.space.add(link)
            self.links.append(link)
            if self._has_obstacles:
                shape = pymunk.Segment(link, (-half, 0), (half, 0), radius)
                shape.filter = pymunk.ShapeFilter(group=1)  # a worm can cross over itself
                shape.collision_type = 1
                self.space.add(shape)
        for front, back in itertools.pairwise(self.links):
            pivot = pymunk.PivotJoint(front, back, (half, 0), (-half, 0))
            pivot.error_bias = 0.5 ** (1 / self.dt)  # close half of any gap each step
            self.space.add(pivot)
        self._index = {link: i for i, link in enumerate(self.links)}

    def _add_obstacles(self, arena: Arena) -> None:
        ground = self.space.static_body
        for x, y, radius in arena.posts:
            self.space.add(pymunk.Circle(ground, radius, (x, y)))
        for wall in arena.walls:
            for start, end in itertools.pairwise(wall):
                self.space.add(pymunk.Segment(ground, start, end, WALL_RADIUS))
        self.space.on_collision(1, None, pre_solve=self._note_contact)

    def _weigh_links(self, drag: float) -> None:
        """Raise the drag that pymunk applies in all directions to at least this (Pa s)."""
        if drag > self._built_in:
            self._built_in, length = drag, self._body.link_length
            for link in self.links:
                link.mass = drag * length * self.dt
                link.moment = drag * length**3 / 12 * self.dt

    def _brace(self) -> None:
        # A push from outside is as strong as the muscles, and in water that is thousands of times
        # the drag: the solver's small errors would fling links that light.
        self._weigh_links(AGAR.drag_across)

    def _note_contact(self, arbiter: pymunk.Arbiter, space: pymunk.Space, data: object) -> None:
        link, contact = arbiter.bodies[0], arbiter.contact_point_set
        index, inward = self._index[link], contact.normal
        for point in contact.points:
            arm = point.point_a - link.position
            self._restraints.append((index, *arm, *-inward, 0.0, _CONTACT_DAMPING, True))
        tailward = inward.dot(link.rotation_vector)
        if index == 0 and tailward < -_HEAD_ON:
            self._touch = self._touch._replace(head=True)
        elif index == len(self.links) - 1 and tailward > _HEAD_ON:
            self._touch = self._touch._replace(tail=True)

    def _pull_restraints(self, index: int, towards: tuple[float, float]) -> list[tuple[float, ...]]:
        length = self._body.length
        gap = pymunk.Vec2d(*towards) - self.links[index].position
        fastest = _PULL_SPEED * length
        velocity = gap / max(_PULL_TIME, math.hypot(*gap) / fastest)
        damping = _PULL_FORCE * self._body.bending_modulus / length**2 / fastest
        return [
            (index, 0.0, 0.0, 1.0, 0.0, velocity.x, damping, False),
            (index, 0.0, 0.0, 0.0, 1.0, velocity.y, damping, False),
        ]

    def step(self) -> None:
        if self._pulled:
            self._restraints += self._pull_restraints(*self._pulled)
        restraints = np.array(self._restraints) if self._restraints else self._unrestrained
        self._restraints.clear()
        contacts.link_forces(
            self.state, self.constants, self.dt, restraints, self._built_in, self._forces
        )
        self._packed_forces[:, _LOAD_COLUMNS] = self._forces
        batch.set_space_bodies(self.space, _LOAD, self._load)
        self.space.step(self.dt)
        self._motion.clear()
        batch.get_space_bodies(self.space, _MOTION, self._motion)
        rows = np.frombuffer(self._motion.float_buf()).reshape(-1, len(_MOTION_COLUMNS))
        contacts.read_links(rows[: len(self.links)], _MOTION_COLUMNS, self.dt, self.state)

    def pull(self, link: int | None, towards: tuple[float, float] = (0.0, 0.0)) -> None:
        self._pulled = None if link is None else (link, towards)
        if self._pulled:
            self._brace()

    def take_touch(self) -> Touch:
        touch, self._touch = self._touch, UNTOUCHED
        return touch
