# A FET gate mixer: 12 GHz and an 11 GHz local oscillator in, 1 GHz out. It is our own circuit around the FET of
# doubler.yaml. Its 26 variables, 18 of them the FET's, are there to be differentiated, not to be optimized.
#
#   netopt analyze circuits/mixer.yaml --sensitivity
title: FET gate mixer with 26 variables

# The signal is weak, so it needs fewer harmonics than the oscillator.
harmonic_balance: {fundamental: [11 GHz, 12 GHz], harmonics: [8, 3]}

variables:
  PLO: 5 mW
  PRF: 0.03 mW
  VGB: -1.7 V
  VDB: 4 V
  L1: 0.8 nH
  L2: 8 nH
  C2: 3 pF
  RL: 150 ohm
  LG: 0.16 nH
  RD: 2.153 ohm
  LS: 0.07 nH
  RS: 1.144 ohm
  RDE: 440 ohm
  CDE: 1.15 pF
  CDS: 0.12 pF
  IDSS: 60 mA
  VP0: -1.906 V
  GAMMA: -0.015
  E: 1.8
  SL: 0.0676
  KG: 1.1
  TAU: 7 ps
  SS: 1.666e-3
  R10: 3.5 ohm
  C10: 0.42 pF
  CF0: 0.02 pF

ports: [{node: out, z: RL}]
network:
  # The two generators stand in series and share 50 ohms. The signal's available power is that into 50 ohms.
  - power_source: {name: RF, nodes: [in, pump], power: PRF, z: 50 ohm, tone: 2}
  - voltage_source: {name: LO, nodes: [pump, 0], amplitude: sqrt(8 * 50 ohm * PLO), dc: VGB}
  - inductor: {nodes: [in, gate], l: L1}
  # The FET and its parasitics
  - inductor: {nodes: [gate, g], l: LG}
  - materka_fet: {name: fet, nodes: [g, d, s], idss: IDSS, vp0: VP0, gamma: GAMMA, e: E, sl: SL, kg: KG, ss: SS,
      tau: TAU, ig0: 7.13 uA, ib0: 7.13 uA, r10: R10, kr: 1.111, c10: C10, k1: 1.282, cf0: CF0, kf: 1.282}
  - capacitor: {nodes: [d, s], c: CDS}
  - resistor: {nodes: [d, trap], r: RDE}
  - capacitor: {nodes: [trap, s], c: CDE}
  - resistor: {nodes: [s, via], r: RS}
  - inductor: {nodes: [via, 0], l: LS}
  - resistor: {nodes: [d, drain], r: RD}
  # A tank at 1 GHz, which shorts both inputs and feeds the drain
  - voltage_source: {name: drain_bias, nodes: [vd, 0], dc: VDB}
  - inductor: {nodes: [vd, drain], l: L2}
  - capacitor: {nodes: [drain, 0], c: C2}
  - capacitor: {nodes: [drain, out], c: 100 pF}

specs:
  - {name: conversion gain, response: "conversion_gain(port1, -1, 1, RF)", min: 3 dB}
