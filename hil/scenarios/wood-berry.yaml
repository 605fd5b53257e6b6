version: 1
description: The Wood and Berry column, unlike its model by 15 %, through a set point step and a load
rig: rigs/wood-berry.yaml
duration: 310 min
plant:
  kind: transfer-matrix
  elements:
    - - {gain: 14.7, time_constants: [16.7 min], delay: 1.15 min}
      - {gain: -16.1, time_constants: [21 min], delay: 3.45 min}
    - - {gain: 7.6, time_constants: [10.9 min], delay: 8 min}
      - {gain: -16.5, time_constants: [14.4 min], delay: 3.45 min}
sensors:
  top: {reads: output_1, noise: 0.01, resolution: 0.01}
  bottom: {reads: output_2, noise: 0.01, resolution: 0.01}
actuators:
  reflux: {drives: input_1}
  steam: {drives: input_2}
events:
  - {at: 10 min, setpoint: [1, 0]}
  - {at: 160 min, set: {input_2_load: 0.05}}
