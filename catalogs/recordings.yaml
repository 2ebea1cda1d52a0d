# Your own recordings. Set a parameter on the catalog, catalog(root="bids"), or on an entry, read(root="bids").
version: 2
metadata:
  description: Any iEEG-BIDS folder or ingested store, given as a parameter
aliases:
  bids: bids
  store: store
data: {}
user_parameters:
  root:
    cls: intake.readers.user_parameters:BaseUserParameter
    default: null
    description: The root folder of an iEEG-BIDS dataset
  path:
    cls: intake.readers.user_parameters:BaseUserParameter
    default: null
    description: The store, as a folder or a URL
entries:
  bids:
    reader: xneuro.io.catalog:Bids
    kwargs:
      parameters: {root: "{root}", path: "{path}"}
    user_parameters: {}
    output_instance: xarray:Dataset
    metadata:
      description: >-
        The iEEG-BIDS folder at root. The first read ingests it into path, by default its own name with .zarr
        in the current folder; later reads open that store
  store:
    reader: xneuro.io.catalog:Store
    kwargs:
      parameters: {path: "{path}"}
    user_parameters: {}
    output_instance: xarray:Dataset
    metadata:
      description: The study that xn.ingest or xn.save wrote to path
