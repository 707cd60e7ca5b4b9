# netopt optimize array.yaml --allow-exec
# The answer is known: the Dolph-Chebyshev taper, whose side lobes are all equal.
title: Taper of an eight-element array for the lowest side lobes
variables:           # currents of the pairs, from the middle out; the innermost pair has 1
  I2: {start: 1, min: 0, max: 2}
  I3: {start: 1, min: 0, max: 2}
  I4: {start: 1, min: 0, max: 2}
parameters:
  spacing: 0.5       # in wavelengths
  beam_edge: 20 deg  # from broadside
simulator:
  python: "array_pattern:lobes"
specs:
  - {response: db(edge), max: -26 dB}
  - {response: db(lobe1), max: -26 dB}
  - {response: db(lobe2), max: -26 dB}
  - {response: db(lobe3), max: -26 dB}
