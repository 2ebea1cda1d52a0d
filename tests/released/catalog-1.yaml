aliases:
  all: all
  sub-../b: sub-../b
  sub-01: sub-01
data: {}
entries:
  all:
    kwargs:
      path: FOLDER/study.zarr
    metadata:
      description: Every subject of the store, as a lazy xarray object
    output_instance: xarray:Dataset
    reader: xneuro.io.catalog:Store
    user_parameters: {}
  sub-../b:
    kwargs:
      path: FOLDER/study.zarr
      subjects:
      - ../b
    metadata:
      description: Subject ../b of the store, as a lazy xarray object
    output_instance: xarray:Dataset
    reader: xneuro.io.catalog:Store
    user_parameters: {}
  sub-01:
    kwargs:
      path: FOLDER/study.zarr
      subjects:
      - '01'
    metadata:
      description: Subject 01 of the store, as a lazy xarray object
    output_instance: xarray:Dataset
    reader: xneuro.io.catalog:Store
    user_parameters: {}
metadata:
  description: The xneuro store study.zarr
user_parameters: {}
version: 2
