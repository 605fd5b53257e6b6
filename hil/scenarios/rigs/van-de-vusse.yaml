# The van de Vusse reactor of Klatt and Engell (1998). The temperature limit and the resting flow are ours.
version: 1
name: van-de-vusse
period: 10 s
simulated: true

devices:
  plc: {protocol: modbus-tcp, host: 127.0.0.1, port: 5020}

inputs:
  product: {device: plc, table: input, address: 0, type: float32, unit: mol/L, range: [0, 2]}
  temperature: {device: plc, table: input, address: 2, type: float32, unit: degC, range: [20, 200]}

outputs:
  flow: {device: plc, table: holding, address: 0, type: float32, unit: 1/h, range: [5, 35], safe: 18.83}
  cooling: {device: plc, table: holding, address: 2, type: float32, unit: kJ/h, range: [-8500, 0], safe: -8500}

models:
  reactor:
    kind: python
    file: van_de_vusse.py
    class: VanDeVusse
    input: [dilution, cooling]
    output: b

loops:
  product:
    measure: product
    states: {temperature: temperature}
    drive: [flow, cooling]
    setpoint: 0.9 mol/L
    start: auto
    controllers:
      nonlinear-eldmc:
        kind: nonlinear-eldmc
        model: reactor
        state_limits: {temperature: {high: 136 degC}}
        rest_at: {flow: 18.83 1/h}

interlocks:
  over_temperature: {input: temperature, above: 150 degC}
