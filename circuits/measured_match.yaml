# The load is the measured ring-slot antenna that comes with scikit-rf. It is their data, so it is not kept here:
# run `python examples/get_ring_slot.py` once to copy it from the installed package.
title: Matching a measured antenna, 80 to 92 GHz
f0: 86 GHz
load: {file: data/ring_slot.s1p}
variables:
  Z1: {start: 30 ohm, min: 20 ohm, max: 120 ohm}
  Z2: {start: 50 ohm, min: 20 ohm, max: 120 ohm}
  Z3: {start: 50 ohm, min: 20 ohm, max: 120 ohm}
  Z4: {start: 100 ohm, min: 20 ohm, max: 120 ohm}
  A1: {start: 90 deg, max: 200 deg}
  A2: {start: 90 deg, max: 200 deg}
  A3: {start: 90 deg, max: 200 deg}
  A4: {start: 90 deg, max: 200 deg}
circuit:
  - line: {z0: Z1, angle: A1}
  - shunt_open_stub: {z0: Z2, angle: A2}
  - line: {z0: Z3, angle: A3}
  - line: {z0: Z4, angle: A4}
specs:
  - {name: match, response: return_loss, band: [80 GHz, 92 GHz], min: 14 dB}
