# netopt optimize lowpass.yaml --method space-mapping --allow-exec --max-evaluations 20
title: Three-stub microstrip low-pass filter, finished on openEMS
substrates:
  board: {er: er, h: h}
variables:
  outer: {start: 3.5 mm, min: 2 mm, max: 7 mm}    # the stubs, from the middle of the through line
  centre: {start: 5 mm, min: 3 mm, max: 8 mm}
  spacing: {start: 5 mm, min: 3 mm, max: 8 mm}    # from the middle of one stub to that of the next
parameters:
  er: 3.66
  h: 0.508 mm
  wide: 1.1 mm      # 50 ohm: feeds and stubs
  narrow: 0.4 mm
  feed: 4 mm
circuit:            # the coarse model knows of no junctions, no coupling and no radiation
  - microstrip: {w: wide, length: feed, substrate: board}
  - shunt_microstrip_open_stub: {w: wide, length: outer, substrate: board}
  - microstrip: {w: narrow, length: spacing, substrate: board}
  - shunt_microstrip_open_stub: {w: wide, length: centre, substrate: board}
  - microstrip: {w: narrow, length: spacing, substrate: board}
  - shunt_microstrip_open_stub: {w: wide, length: outer, substrate: board}
  - microstrip: {w: wide, length: feed, substrate: board}
simulator:
  command: [python3, fdtd.py]
  timeout: 15 min
  precision: 1e-4   # the time signals are cut off, and the mesh stretches with the lengths
specs:
  - {name: passband, response: return_loss, band: [0.5 GHz, 4 GHz], min: 18 dB}
  - {name: stopband, response: insertion_loss, band: [7 GHz, 9 GHz], min: 25 dB}
