# The methanol and water column of Wood and Berry (1973). The limits are ours.
# Each signal is a change from the operating point: compositions in % by weight, flows in lb/min.
version: 1
name: wood-berry
period: 30 s
simulated: true

devices:
  plc: {protocol: modbus-tcp, host: 127.0.0.1, port: 5020}

inputs:
  top: {device: plc, table: input, address: 0, type: float32, range: [-10, 10]}
  bottom: {device: plc, table: input, address: 2, type: float32, range: [-10, 10]}

outputs:
  reflux: {device: plc, table: holding, address: 0, type: float32, range: [-0.25, 0.25], max_move: 0.05, safe: 0}
  steam: {device: plc, table: holding, address: 2, type: float32, range: [-0.25, 0.25], max_move: 0.05, safe: 0}

models:
  column:
    kind: transfer-matrix
    elements:
      - - {gain: 12.8, time_constants: [16.7 min], delay: 1 min}
        - {gain: -18.9, time_constants: [21 min], delay: 3 min}
      - - {gain: 6.6, time_constants: [10.9 min], delay: 7 min}
        - {gain: -19.4, time_constants: [14.4 min], delay: 3 min}

loops:
  compositions:
    measure: [top, bottom]
    drive: [reflux, steam]
    setpoint: [0, 0]
    start: auto
    controllers:
      eldmc: # as `cstr tune` designs it
        kind: eldmc
        model: column
        moves: 4
        horizon: 10
        blocks: {first: 180 s, span: 1440 s}
        move_weights: 15 %
        load_filter: 270 s
        end_condition: false

interlocks:
  off_specification: {input: top, above: 9}
