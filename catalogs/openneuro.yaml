# Public recordings on OpenNeuro. read(subject="04") downloads that patient into a local store, and opens it.
version: 2
metadata:
  description: Public intracranial recordings of language tasks, from OpenNeuro
aliases:
  podcast: podcast
  film: film
  free_recall: free_recall
data: {}
user_parameters: {}
entries:
  podcast:
    reader: xneuro.io.catalog:OpenNeuro
    kwargs: {dataset: ds005574, task: podcast}
    user_parameters: {}
    output_instance: xarray:Dataset
    metadata:
      description: >-
        ECoG of nine patients, 01 to 09, who listened to a podcast of about 5100 words. The words and their
        features are not BIDS events: they lie in the dataset's folder stimuli/
      licence: CC0
      citation: >-
        Zada Z, Nastase SA, Aubrey B, et al. The "Podcast" ECoG dataset. OpenNeuro.
        doi:10.18112/openneuro.ds005574.v1.0.2
  film:
    reader: xneuro.io.catalog:OpenNeuro
    kwargs: {dataset: ds003688, task: film, acquisition: clinical}
    user_parameters: {}
    output_instance: xarray:Dataset
    metadata:
      description: Clinical ECoG and SEEG of patients who watched a short film with blocks of speech and of music
      licence: CC0
      citation: >-
        Berezutskaya J, Vansteensel MJ, Aarnoutse EJ, et al. Open multimodal iEEG-fMRI dataset from naturalistic
        stimulation with a short audiovisual film. OpenNeuro. doi:10.18112/openneuro.ds003688.v1.0.7
  free_recall:
    reader: xneuro.io.catalog:OpenNeuro
    kwargs: {dataset: ds004865, task: pyFR, acquisition: monopolar}
    user_parameters: {}
    output_instance: xarray:Dataset
    metadata:
      description: Intracranial EEG of patients, such as TJ005, who read lists of words and later recalled them
      licence: CC0
      citation: >-
        Herrema HG, Kahana MJ. pyFR: Delayed Free Recall of Word Lists, Preliminary Cognitive Electrophysiology
        Study. OpenNeuro. doi:10.18112/openneuro.ds004865.v2.0.1
