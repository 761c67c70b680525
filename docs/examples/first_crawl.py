"""Simulate, measure and plot."""

import embodied_worm as worm

track = worm.simulate("crawl", seconds=40)
gait = worm.measure_gait(track.between(15, 40))  # the worm settles first
print(f"{gait.frequency_hz:.2f} Hz, {gait.wavelength:.2f} L, {gait.speed:.2f} L/s")
print(track.points.shape, track.traces["VB5"].shape)  # NumPy: (frames, points, xy) and (frames,)
worm.track_figure(track).savefig("first_crawl.png")
