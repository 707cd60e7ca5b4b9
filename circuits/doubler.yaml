# A 5 to 10 GHz FET frequency doubler, after Bandler, Zhang, Song and Biernacki (1990).
# This is a reconstruction. The FET, its statistics, the tolerances and the specs are the published ones; the schematic
# and the substrate were not available, so the layout of the matching networks and the alumina are ours.
# The start values are its minimax nominal design.
#
#   netopt yield circuits/doubler.yaml
#   netopt optimize circuits/doubler.yaml --yield
title: FET frequency doubler, 5 to 10 GHz (reconstruction)

harmonic_balance: {fundamental: 5 GHz, harmonics: 8}

variables:
  PIN: {start: 2 mW, min: 0.5 mW, max: 10 mW, tolerance: 3%}
  VGB: {start: -1.9 V, min: -3 V, max: -0.5 V, tolerance: 3%}
  VDB: {start: 5 V, min: 2 V, max: 6.5 V, tolerance: 3%}
  L1: {start: 5 nH, min: 1 nH, max: 10 nH, tolerance: 3%}
  l1: {start: 1 mm, min: 0.1 mm, max: 10 mm, tolerance: 3%}
  l2: {start: 5 mm, min: 3 mm, max: 8 mm, tolerance: 3%}

parameters:
  choke_in: {value: 15 nH, tolerance: 5%}
  choke_out: {value: 15 nH, tolerance: 5%}
  block_in: {value: 20 pF, tolerance: 5%}
  block_out: {value: 20 pF, tolerance: 5%}
  w1: {value: 0.1 mm, tolerance: 5%}
  w2: {value: 0.635 mm, tolerance: 5%}
  # The FET
  LG: {value: 0.16 nH, sigma: 5%}
  RD: {value: 2.153 ohm, sigma: 3%}
  LS: {value: 0.07 nH, sigma: 5%}
  RS: {value: 1.144 ohm, sigma: 5%}
  RDE: {value: 440 ohm, sigma: 14%}
  CDE: {value: 1.15 pF, sigma: 3%}
  CDS: {value: 0.12 pF, sigma: 4.5%}
  IDSS: {value: 60 mA, sigma: 5%}
  VP0: {value: -1.906 V, sigma: 0.65%}
  GAMMA: {value: -0.015, sigma: 0.65%}
  E: {value: 1.8, sigma: 0.65%}
  SL: {value: 0.0676, sigma: 0.65%}
  KG: {value: 1.1, sigma: 0.65%}
  TAU: {value: 7 ps, sigma: 6%}
  SS: {value: 1.666e-3, sigma: 0.65%}
  IG0: {value: 7.13 uA, sigma: 3%}
  ALPHA_G: {value: 38.46, sigma: 3%}
  IB0: {value: 7.13 uA, sigma: 3%}
  ALPHA_B: {value: 38.46, sigma: 3%}
  R10: {value: 3.5 ohm, sigma: 8%}
  C10: {value: 0.42 pF, sigma: 4.16%}
  CF0: {value: 0.02 pF, sigma: 6.64%}

# Published for the small-signal gm, RIN, CGS and CGD, which IDSS, R10, C10 and CF0 stand for here.
correlations:
  - names: [LG, RS, LS, RDE, CDS, IDSS, TAU, R10, C10, CF0]
    matrix:
      - [1]
      - [-0.16, 1]
      - [0.11, -0.28, 1]
      - [-0.22, 0.02, 0.11, 1]
      - [-0.20, 0.06, -0.26, -0.44, 1]
      - [0.15, -0.09, 0.53, 0.03, -0.13, 1]
      - [0.06, -0.16, 0.41, 0.04, -0.14, -0.08, 1]
      - [0.15, 0.12, -0.52, -0.54, 0.23, -0.26, -0.19, 1]
      - [0.25, -0.24, 0.78, 0.02, -0.24, 0.78, 0.27, -0.35, 1]
      - [0.04, 0.26, -0.12, -0.14, -0.04, 0.38, -0.46, 0.05, 0.15, 1]

substrates:
  alumina: {er: 9.8, h: 0.635 mm}

ports: [{node: out, z: 50 ohm}]
network:
  # Input and gate bias
  - power_source: {name: drive, nodes: [in, 0], power: PIN, z: 50 ohm}
  - capacitor: {nodes: [in, feed], c: block_in}
  - voltage_source: {name: gate_bias, nodes: [vg, 0], dc: VGB, r: 10 ohm}
  - inductor: {nodes: [vg, feed], l: choke_in}
  - inductor: {nodes: [feed, gate], l: L1}
  # The FET and its parasitics
  - inductor: {nodes: [gate, g], l: LG}
  - materka_fet: {name: fet, nodes: [g, d, s], idss: IDSS, vp0: VP0, gamma: GAMMA, e: E, sl: SL, kg: KG, ss: SS,
      tau: TAU, ig0: IG0, alpha_g: ALPHA_G, ib0: IB0, alpha_b: ALPHA_B, vbc: 12 V,
      r10: R10, kr: 1.111, c10: C10, k1: 1.282, cf0: CF0, kf: 1.282}
  - capacitor: {nodes: [d, s], c: CDS}
  - resistor: {nodes: [d, trap], r: RDE}
  - capacitor: {nodes: [trap, s], c: CDE}
  - resistor: {nodes: [s, via], r: RS}
  - inductor: {nodes: [via, 0], l: LS}
  - resistor: {nodes: [d, drain], r: RD}
  # Output match, a stub that shorts 5 and 15 GHz, and drain bias
  - microstrip: {nodes: [drain, tee], w: w1, length: l1, substrate: alumina}
  - shunt_microstrip_open_stub: {nodes: [tee, tap], w: w2, length: l2, substrate: alumina}
  - voltage_source: {name: drain_bias, nodes: [vd, 0], dc: VDB, r: 10 ohm}
  - inductor: {nodes: [vd, tap], l: choke_out}
  - capacitor: {nodes: [tap, out], c: block_out}

specs:
  - {name: conversion gain, response: "conversion_gain(port1, 2)", min: 2.5 dB}
  - {name: spectral purity, response: "spectral_purity(port1, 2)", min: 20 dB}
