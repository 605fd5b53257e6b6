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
    controller: nonlinear-eldmc
    controllers:
      nonlinear-eldmc:
        kind: nonlinear-eldmc
        model: reactor
        state_limits: {temperature: {high: 135 degC}}
        moves: 5
        horizon: 12
        blocks: {first: 10 s, span: 400 s}
        estimator: &estimator
          {load_time: 1 min, noise: {b: 0.002 mol/L, temperature: 0.06 K}, unmeasured: {feed: 0.008 mol/L}}
      resting-flow:  # keeps the throughput, as far as the set point and the limit allow
        kind: nonlinear-eldmc
        model: reactor
        state_limits: {temperature: {high: 135 degC}}
        rest_at: {flow: 18.83 1/h}
        estimator: *estimator

interlocks:
  over_temperature: {input: temperature, above: 150 degC}
