version: 1
description: The exothermic reactor through four set point steps
rig: rigs/morningred.yaml
override:
  loops:
    concentration:
      setpoint: 0.09
      controllers:
        nonlinear-eldmc: &keen
          kind: nonlinear-eldmc
          model: reactor
          move_weights: 0.00005
          estimator: {load_time: 0.2 min, unmeasured: {feed_concentration: 0.01 mol/L}}
        learning:
          <<: *keen
          estimator: {load_time: 0.2 min, unmeasured: {feed_concentration: 0.01 mol/L}, learn: {rate_constant: {}}}
duration: 41 min
time_unit: min
plant: {kind: exothermic-cstr, output_delay: 0.5 min}
at_rest: {concentration: 0.09}
events:
  - {at: 1 min, setpoint: 0.125}
  - {at: 11 min, setpoint: 0.09}
  - {at: 21 min, setpoint: 0.055}
  - {at: 31 min, setpoint: 0.09}
