# A reconstruction of a published multiplexer. The channels, the order, the Q and the guide are the original's. The
# filters' topology, the start and the limits on loss and rejection are this file's own, and the junctions are ideal.
#
# Each filter starts as it would be designed alone between matched ends: sixth order, 22 dB return loss, and a zero
# 0.75 bandwidths to each side of its centre. It stands half a guide wavelength from its junction, and the junction a
# whole number of half wavelengths from the short, at the channel's centre. Joined like that, the channels reflect
# nearly everything near their edges.
title: Five-channel manifold multiplexer

parameters:
  Q: 12000
  # The search ends once every spec has this much weighted margin. `--set spare=99` goes on to the best margin, which
  # takes hundreds of evaluations.
  spare: 3 dB

# mK_IJ couples resonators I and J of channel K, and mK_II tunes resonator I. stubK is the guide from the manifold to
# the filter, and gapK the manifold from that junction on toward the short.
variables:
  # Channel 1
  m1_in: {start: 1.036, min: 0.3, max: 2}
  m1_12: {start: 0.867, min: 0.3, max: 2}
  m1_23: {start: 0.612, min: 0.3, max: 2}
  m1_34: {start: 0.545, min: 0.3, max: 2}
  m1_45: {start: 0.742, min: 0.3, max: 2}
  m1_56: {start: 0.844, min: 0.3, max: 2}
  m1_out: {start: 1.036, min: 0.3, max: 2}
  m1_36: {start: -0.201, min: -0.6, max: 0}
  m1_11: {start: 0, min: -1, max: 1}
  m1_22: {start: 0, min: -1, max: 1}
  m1_33: {start: 0, min: -1, max: 1}
  m1_44: {start: 0, min: -1, max: 1}
  m1_55: {start: 0, min: -1, max: 1}
  m1_66: {start: 0, min: -1, max: 1}
  stub1: {start: 19.53 mm, min: 16.5 mm, max: 22.5 mm}
  gap1: {start: 20.71 mm, min: 16.7 mm, max: 24.7 mm}
  # Channel 2
  m2_in: {start: 1.036, min: 0.3, max: 2}
  m2_12: {start: 0.867, min: 0.3, max: 2}
  m2_23: {start: 0.612, min: 0.3, max: 2}
  m2_34: {start: 0.545, min: 0.3, max: 2}
  m2_45: {start: 0.742, min: 0.3, max: 2}
  m2_56: {start: 0.844, min: 0.3, max: 2}
  m2_out: {start: 1.036, min: 0.3, max: 2}
  m2_36: {start: -0.201, min: -0.6, max: 0}
  m2_11: {start: 0, min: -1, max: 1}
  m2_22: {start: 0, min: -1, max: 1}
  m2_33: {start: 0, min: -1, max: 1}
  m2_44: {start: 0, min: -1, max: 1}
  m2_55: {start: 0, min: -1, max: 1}
  m2_66: {start: 0, min: -1, max: 1}
  stub2: {start: 19.23 mm, min: 16.2 mm, max: 22.2 mm}
  gap2: {start: 20.06 mm, min: 16.1 mm, max: 24.1 mm}
  # Channel 3
  m3_in: {start: 1.036, min: 0.3, max: 2}
  m3_12: {start: 0.867, min: 0.3, max: 2}
  m3_23: {start: 0.612, min: 0.3, max: 2}
  m3_34: {start: 0.545, min: 0.3, max: 2}
  m3_45: {start: 0.742, min: 0.3, max: 2}
  m3_56: {start: 0.844, min: 0.3, max: 2}
  m3_out: {start: 1.036, min: 0.3, max: 2}
  m3_36: {start: -0.201, min: -0.6, max: 0}
  m3_11: {start: 0, min: -1, max: 1}
  m3_22: {start: 0, min: -1, max: 1}
  m3_33: {start: 0, min: -1, max: 1}
  m3_44: {start: 0, min: -1, max: 1}
  m3_55: {start: 0, min: -1, max: 1}
  m3_66: {start: 0, min: -1, max: 1}
  stub3: {start: 18.96 mm, min: 16 mm, max: 22 mm}
  gap3: {start: 21.10 mm, min: 17.1 mm, max: 25.1 mm}
  # Channel 4
  m4_in: {start: 1.036, min: 0.3, max: 2}
  m4_12: {start: 0.867, min: 0.3, max: 2}
  m4_23: {start: 0.612, min: 0.3, max: 2}
  m4_34: {start: 0.545, min: 0.3, max: 2}
  m4_45: {start: 0.742, min: 0.3, max: 2}
  m4_56: {start: 0.844, min: 0.3, max: 2}
  m4_out: {start: 1.036, min: 0.3, max: 2}
  m4_36: {start: -0.201, min: -0.6, max: 0}
  m4_11: {start: 0, min: -1, max: 1}
  m4_22: {start: 0, min: -1, max: 1}
  m4_33: {start: 0, min: -1, max: 1}
  m4_44: {start: 0, min: -1, max: 1}
  m4_55: {start: 0, min: -1, max: 1}
  m4_66: {start: 0, min: -1, max: 1}
  stub4: {start: 17.89 mm, min: 14.9 mm, max: 20.9 mm}
  gap4: {start: 18.24 mm, min: 14.2 mm, max: 22.2 mm}
  # Channel 5
  m5_in: {start: 1.036, min: 0.3, max: 2}
  m5_12: {start: 0.867, min: 0.3, max: 2}
  m5_23: {start: 0.612, min: 0.3, max: 2}
  m5_34: {start: 0.545, min: 0.3, max: 2}
  m5_45: {start: 0.742, min: 0.3, max: 2}
  m5_56: {start: 0.844, min: 0.3, max: 2}
  m5_out: {start: 1.036, min: 0.3, max: 2}
  m5_36: {start: -0.201, min: -0.6, max: 0}
  m5_11: {start: 0, min: -1, max: 1}
  m5_22: {start: 0, min: -1, max: 1}
  m5_33: {start: 0, min: -1, max: 1}
  m5_44: {start: 0, min: -1, max: 1}
  m5_55: {start: 0, min: -1, max: 1}
  m5_66: {start: 0, min: -1, max: 1}
  stub5: {start: 17.53 mm, min: 14.5 mm, max: 20.5 mm}
  gap5: {start: 17.53 mm, min: 13.5 mm, max: 21.5 mm}

subcircuits:
  guide:  # referred to its own mode, so that it matches the 50 ohm of the ports and filters
    parameters: {length: 0 mm}
    circuit:
      - waveguide: {size: WR-75, length: length, conductivity: 58 MS/m, z0: 50 ohm}

ports: [common, out1, out2, out3, out4, out5]

network:
  - e_plane_tee: {nodes: [common, far1, side1]}
  - guide: {nodes: [side1, in1], length: stub1}
  - resonator_filter:
      nodes: [in1, out1]
      f: 10992.5 MHz
      bandwidth: 81 MHz
      q: Q
      couplings: {s-1: m1_in, 1-2: m1_12, 2-3: m1_23, 3-4: m1_34, 4-5: m1_45, 5-6: m1_56, 6-l: m1_out, 3-6: m1_36}
      tunings: [m1_11, m1_22, m1_33, m1_44, m1_55, m1_66]
  - guide: {nodes: [far1, near2], length: gap1}

  - e_plane_tee: {nodes: [near2, far2, side2]}
  - guide: {nodes: [side2, in2], length: stub2}
  - resonator_filter:
      nodes: [in2, out2]
      f: 11075 MHz
      bandwidth: 76 MHz
      q: Q
      couplings: {s-1: m2_in, 1-2: m2_12, 2-3: m2_23, 3-4: m2_34, 4-5: m2_45, 5-6: m2_56, 6-l: m2_out, 3-6: m2_36}
      tunings: [m2_11, m2_22, m2_33, m2_44, m2_55, m2_66]
  - guide: {nodes: [far2, near3], length: gap2}

  - e_plane_tee: {nodes: [near3, far3, side3]}
  - guide: {nodes: [side3, in3], length: stub3}
  - resonator_filter:
      nodes: [in3, out3]
      f: 11155 MHz
      bandwidth: 76 MHz
      q: Q
      couplings: {s-1: m3_in, 1-2: m3_12, 2-3: m3_23, 3-4: m3_34, 4-5: m3_45, 5-6: m3_56, 6-l: m3_out, 3-6: m3_36}
      tunings: [m3_11, m3_22, m3_33, m3_44, m3_55, m3_66]
  - guide: {nodes: [far3, near4], length: gap3}

  - e_plane_tee: {nodes: [near4, far4, side4]}
  - guide: {nodes: [side4, in4], length: stub4}
  - resonator_filter:
      nodes: [in4, out4]
      f: 11495 MHz
      bandwidth: 76 MHz
      q: Q
      couplings: {s-1: m4_in, 1-2: m4_12, 2-3: m4_23, 3-4: m4_34, 4-5: m4_45, 5-6: m4_56, 6-l: m4_out, 3-6: m4_36}
      tunings: [m4_11, m4_22, m4_33, m4_44, m4_55, m4_66]
  - guide: {nodes: [far4, near5], length: gap4}

  - e_plane_tee: {nodes: [near5, far5, side5]}
  - guide: {nodes: [side5, in5], length: stub5}
  - resonator_filter:
      nodes: [in5, out5]
      f: 11618.5 MHz
      bandwidth: 154 MHz
      q: Q
      couplings: {s-1: m5_in, 1-2: m5_12, 2-3: m5_23, 3-4: m5_34, 4-5: m5_45, 5-6: m5_56, 6-l: m5_out, 3-6: m5_36}
      tunings: [m5_11, m5_22, m5_33, m5_44, m5_55, m5_66]
  - guide: {nodes: [far5, 0], length: gap5}

# Rejection starts 0.7 bandwidths from a channel's centre.
specs:
  - {name: match 1, response: return_loss, band: [10952 MHz, 11033 MHz], min: 20 dB}
  - {name: passband 1, response: db(s21), band: [10952 MHz, 11033 MHz], min: -2.5 dB, weight: 10}
  - {name: below 1, response: db(s21), band: [10800 MHz, 10936 MHz], max: -30 dB}
  - {name: above 1, response: db(s21), band: [11049 MHz, 11900 MHz], max: -30 dB}
  - {name: match 2, response: return_loss, band: [11037 MHz, 11113 MHz], min: 20 dB}
  - {name: passband 2, response: db(s31), band: [11037 MHz, 11113 MHz], min: -2.5 dB, weight: 10}
  - {name: below 2, response: db(s31), band: [10800 MHz, 11022 MHz], max: -30 dB}
  - {name: above 2, response: db(s31), band: [11128 MHz, 11900 MHz], max: -30 dB}
  - {name: match 3, response: return_loss, band: [11117 MHz, 11193 MHz], min: 20 dB}
  - {name: passband 3, response: db(s41), band: [11117 MHz, 11193 MHz], min: -2.5 dB, weight: 10}
  - {name: below 3, response: db(s41), band: [10800 MHz, 11102 MHz], max: -30 dB}
  - {name: above 3, response: db(s41), band: [11208 MHz, 11900 MHz], max: -30 dB}
  - {name: match 4, response: return_loss, band: [11457 MHz, 11533 MHz], min: 20 dB}
  - {name: passband 4, response: db(s51), band: [11457 MHz, 11533 MHz], min: -2.5 dB, weight: 10}
  - {name: below 4, response: db(s51), band: [10800 MHz, 11442 MHz], max: -30 dB}
  - {name: above 4, response: db(s51), band: [11548 MHz, 11900 MHz], max: -30 dB}
  - {name: match 5, response: return_loss, band: [11541.5 MHz, 11695.5 MHz], min: 20 dB}
  - {name: passband 5, response: db(s61), band: [11541.5 MHz, 11695.5 MHz], min: -2.5 dB, weight: 10}
  - {name: below 5, response: db(s61), band: [10800 MHz, 11511 MHz], max: -30 dB}
  - {name: above 5, response: db(s61), band: [11726 MHz, 11900 MHz], max: -30 dB}
  - {name: enough margin, response: spare, min: 0 dB}
