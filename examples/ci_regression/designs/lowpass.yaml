title: Released 1 GHz low-pass
f0: 1 GHz
circuit:
  - shunt_c: 3.3 pF
  - series_l: {l: 10 nH, q: 60}
  - shunt_c: 5.6 pF
  - series_l: {l: 10 nH, q: 60}
  - shunt_c: 3.3 pF
specs:
  - {name: passband, response: insertion_loss, band: [0, 1 GHz], max: 0.6 dB}
  - {name: second harmonic, response: insertion_loss, band: [2 GHz, 6 GHz], min: 29 dB}
