# netopt optimize amplifier.yaml --allow-exec --max-evaluations 30
# No design meets everything: the best has a largest error of 0.0126.
title: Zuberek's amplifier, with a gain of 10 from -50 to 100 degrees Celsius
variables:
  R1: {start: 100 kohm, min: 10 kohm, max: 500 kohm}
  R2: {start: 10 kohm, min: 5 kohm, max: 100 kohm}
  RE: {start: 300 ohm, min: 100 ohm, max: 500 ohm}
parameters:
  T: 27
cases:
  cold: {set: {T: -50}}
  room: {}
  hot: {set: {T: 100}}
simulator:
  ngspice: amplifier.cir
  outputs:
    voltage_gain: mag(v(out))
    input_resistance: real(-v(in) / i(vin))
  timeout: 30 s
specs:
  - {response: voltage_gain, at: 50 kHz, target: 10}
  - {response: input_resistance, at: 50 kHz, min: 10k, weight: 1e-3, cases: [room]}
