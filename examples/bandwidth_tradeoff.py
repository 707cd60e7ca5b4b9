"""How well can three sections match 10:1, for each bandwidth? The Python interface, and scikit-rf on its result."""

import netopt

NETLIST = """
f0: 1 GHz
source: 5 ohm
load: 50 ohm
parameters: {width: 100%}
variables: {Z1: 8 ohm, Z2: 16 ohm, Z3: 32 ohm}
circuit:
  - line: {z0: Z1, angle: 90 deg}
  - line: {z0: Z2, angle: 90 deg}
  - line: {z0: Z3, angle: 90 deg}
specs:
  - {response: return_loss, band: [f0 * (1 - width / 2), f0 * (1 + width / 2)], min: 20 dB}
"""

for width in (0.4, 0.6, 0.8, 1.0):
    result = netopt.optimize(netopt.loads(NETLIST, set={"width": width}))
    network = result.to_network()
    print(f"{width:4.0%}: {result.specs[0].worst:5.2f} dB, VSWR {network.s11.s_vswr.max():.3f}, met: {result.met}")
