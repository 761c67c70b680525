"""Compare a filmed worm with the simulated one: python compare_video.py VIDEO"""

import sys

import embodied_worm as worm

real = worm.trace(sys.argv[1]).track
found = worm.compare(real, worm.simulate("crawl", 135, engine="compiled").between(15, 135))
print(f"postures differ by {found.posture_rms_rad:.2f} rad")
print(f"{found.real_gait.frequency_hz} Hz filmed, {found.simulated_gait.frequency_hz} simulated")
