# Studies with known truth: see xneuro.simulate. Options go to read(), as in read(subjects=5, seed=1).
version: 2
metadata:
  description: Simulated studies with planted effects, which xneuro.simulate.truth reads back
aliases:
  phrases: phrases
  naming: naming
  verbs: verbs
  repetition: repetition
  words: words
  story: story
  cohort: cohort
data: {}
user_parameters: {}
entries:
  phrases:
    reader: xneuro.io.catalog:Simulation
    kwargs: {name: phrases}
    user_parameters: {}
    output_instance: xarray:Dataset
    metadata:
      description: Simulated. SEEG of three unequal patients who hear noun and verb phrases, with planted couplings (for .erc)
  naming:
    reader: xneuro.io.catalog:Simulation
    kwargs: {name: naming}
    user_parameters: {}
    output_instance: xarray:Dataset
    metadata:
      description: Simulated. Picture naming with varying reaction times, nonlinear couplings, a core and communities (for .graph)
  verbs:
    reader: xneuro.io.catalog:Simulation
    kwargs: {name: verbs}
    user_parameters: {}
    output_instance: xarray:Dataset
    metadata:
      description: Simulated. A 64-contact grid at 2003 Hz, words and non-words, high gamma at three latencies (for .tfr)
  repetition:
    reader: xneuro.io.catalog:Simulation
    kwargs: {name: repetition}
    user_parameters: {}
    output_instance: xarray:Dataset
    metadata:
      description: Simulated. Heard, spoken and imagined speech, with theta that follows the sound or the task (for .theta)
  words:
    reader: xneuro.io.catalog:Simulation
    kwargs: {name: words}
    user_parameters: {}
    output_instance: xarray:Dataset
    metadata:
      description: Simulated. Words in semantic groups, with planted spectral patterns (for .decode)
  story:
    reader: xneuro.io.catalog:Simulation
    kwargs: {name: story}
    user_parameters: {}
    output_instance: xarray:Dataset
    metadata:
      description: Simulated. High gamma of unequal patients who hear a story, with responses to its sound and words (for .encode)
  cohort:
    reader: xneuro.io.catalog:Simulation
    kwargs: {name: cohort}
    user_parameters: {}
    output_instance: xarray:Dataset
    metadata:
      description: Simulated. High gamma of ten patients who differ in contacts, regions, trials and conditions (for .stats and .group)
