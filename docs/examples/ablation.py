"""Which cells does a worm need to back away from a touch on the head?"""

import embodied_worm as worm

for cells in ("", "PLM", "ALM,AVM"):
    track = worm.simulate("crawl", 25, engine="compiled", stimuli=["head@20"], ablate=cells)
    speed = worm.measure_gait(track.between(21, 23)).along_body_speed
    print(f"without {cells or 'nothing':8} {speed:+.2f} L/s just after the touch")
