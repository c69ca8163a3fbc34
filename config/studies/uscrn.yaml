# One real station-year serves as weather and moisture. The network gives no soil, so it is loam.
kind: soil
title: USCRN Durham 11 W, North Carolina, 2020
credit: NOAA's U.S. Climate Reference Network, daily01 product (US government data).

moisture:
  url: https://www.ncei.noaa.gov/pub/data/uscrn/products/daily01/2020/CRND0103-2020-NC_Durham_11_W.txt
  sha256: 588de30d1766fae99d6d231c53b374980540e928d8c91f90147cc6e686cafff5
assimilate_cm: [5]
