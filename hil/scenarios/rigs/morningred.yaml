# The reactor of Morningred et al. (1992), as used by Giovanini (2003). The lower coolant limit is ours.
version: 1
name: morningred
period: 0.1 min
simulated: true

devices:
  plc: {protocol: modbus-tcp, host: 127.0.0.1, port: 5020}

inputs:
  concentration: {device: plc, table: input, address: 0, type: float32, unit: mol/L, range: [0, 2]}
  temperature: {device: plc, table: input, address: 2, type: float32, unit: K, range: [273, 600]}
  coolant_temperature: {device: plc, table: input, address: 4, type: float32, unit: K, range: [273, 400]}

outputs:
  coolant_flow: {device: plc, table: holding, address: 0, type: float32, unit: L/min, range: [60, 110], safe: 110}

models:
  reactor: {kind: exothermic-cstr, output_delay: 0.5 min, operating_point: {coolant_flow: 100 L/min}}

loops:
  concentration:
    measure: concentration
    disturbances: {coolant_temperature: coolant_temperature}
    states: {temperature: temperature}
    drive: coolant_flow
    setpoint: 0.1
    start: auto
    controller: predictive
    controllers:
      predictive: {kind: predictive-feedback, model: reactor, horizon: 7}
      predictive-j10: {kind: predictive-feedback, model: reactor, horizon: 10}
      predictive-paper:
        {kind: predictive-feedback, model: reactor, horizon: 10, filter: [0.2313, -0.155, -0.2531, 0.2157]}
      nonlinear-eldmc: {kind: nonlinear-eldmc, model: reactor, move_weights: 0.0002, estimator: {load_time: 0.2 min}}
      pid: {kind: pid, gain: 52, integral_time: 0.46 min}
      shaped: {kind: polynomial, numerator: [570.863, -1170.26, 766.898, -137.505], period: 0.1 min}
      shaped-paper:  # eq. 5.20 of Giovanini and Marchetti (1999)
        {kind: polynomial, numerator: [272.98, -494.05, 222.94, 17.09], period: 0.1 min, anti_windup: clamped}

interlocks:
  over_temperature: {input: temperature, above: 500 K}
