version: 1
description: The van de Vusse reactor, held by flow and cooling together under a temperature limit
rig: rigs/van-de-vusse.yaml
duration: 3700 s
plant:
  kind: python
  file: rigs/van_de_vusse.py
  class: VanDeVusse
  input: [dilution, cooling]
  output: b
  parameters: {forming: 1.35e12, pairing: 1.04e10, heat_transfer: 740}
initial: {b: 0.894, a: 1.13, temperature: 407.8 K, jacket: 401.7 K, dilution: 18.83, cooling: -4495.7}
sensors:
  product: {noise: 0.002 mol/L, resolution: 0.001 mol/L}
  temperature: {noise: 0.05 K, resolution: 0.1 K}
events:
  - {at: 400 s, setpoint: 0.8}
  - {at: 1500 s, setpoint: 0.98}
  - {at: 2600 s, set: {feed: 4.6}}
