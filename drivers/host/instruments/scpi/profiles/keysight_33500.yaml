# Keysight and Agilent 33500 and 33600, on channel 1. The keys are explained in docs/instruments.md.
kind: generator
identity: "(?i)(Agilent|Keysight).*,33[56][0-9][0-9][AB],"
points: [32, 1000000]
disable: ["OUTP1 OFF"]
disabled: "OUTP1?"
clear:
  - SOUR1:BURS:STAT OFF
  - SOUR1:DATA:VOL:CLE    # a name cannot be used twice
  - FORM:BORD SWAP
upload: {command: "SOUR1:DATA:ARB setilc,", format: "<f4", codes: [-1, 1]}
select:
  - SOUR1:FUNC:ARB setilc
  - SOUR1:FUNC ARB
  - SOUR1:FUNC:ARB:SRAT {rate}
  - SOUR1:FUNC:ARB:FILT OFF
  - OUTP1:LOAD {load}
  - OUTP1:POL NORM
  - SOUR1:VOLT:UNIT VPP
  - SOUR1:VOLT:OFFS 0     # the old offset may not leave room for the new amplitude
  - SOUR1:VOLT {amplitude}
  - SOUR1:VOLT:OFFS {offset}
  - TRIG1:SOUR BUS
  - TRIG1:DEL 0
  - SOUR1:BURS:MODE TRIG
  - SOUR1:BURS:NCYC 1
  - SOUR1:BURS:PHAS 0
  - SOUR1:BURS:STAT ON
  - OUTP:SYNC ON
confirm:
  "SOUR1:FUNC:ARB:SRAT?": "{rate}"
  "SOUR1:VOLT?": "{amplitude}"
  "SOUR1:VOLT:OFFS?": "{offset}"
  "SOUR1:BURS:STAT?": "1"
enable: ["OUTP1 ON"]
fire: ["*TRG"]
