"""Formats that hold named arrays: MATLAB, NumPy, HDF5 and TDMS."""
