version: 1
description: The exothermic reactor under an unmeasured feed load and a measured coolant load
rig: rigs/morningred.yaml
override:
  loops:
    concentration:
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
at_rest: {concentration: 0.1}
events:
  - {at: 1 min, set: {feed_concentration: 1.05 mol/L}}
  - {at: 11 min, set: {coolant_temperature: 340 K}}
  - {at: 21 min, set: {feed_concentration: 1 mol/L}}
  - {at: 31 min, set: {coolant_temperature: 350 K}}
