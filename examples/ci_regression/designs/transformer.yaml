title: Released 10:1 transformer
f0: 1 GHz
source: 1 ohm
load: 10 ohm
circuit:
  - line: {z0: 1.635 ohm, angle: 90 deg}
  - line: {z0: 3.162 ohm, angle: 90 deg}
  - line: {z0: 6.117 ohm, angle: 90 deg}
specs:
  - {name: match, response: reflection, band: [0.5 GHz, 1.5 GHz], max: 0.2}
