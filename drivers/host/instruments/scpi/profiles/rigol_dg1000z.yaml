# Rigol DG1022Z, DG1032Z and DG1062Z, on channel 1. The keys are explained in docs/instruments.md.
kind: generator
identity: "(?i)Rigol.*,DG10[0-9][0-9]Z,"
points: [32, 2000000]
disable: [":OUTP1 OFF"]
disabled: ":OUTP1?"
clear:
  - :SOUR1:BURS:STAT OFF
  - :OUTP1:LOAD {load}
  - :SOUR1:VOLT:UNIT VPP
  - :SOUR1:FUNC:ARB:MODE SRAT    # sample-rate mode: in the other, a short waveform is stretched
upload:
  command: ":SOUR1:DATA:DAC16 VOLATILE,END,"
  more: ":SOUR1:DATA:DAC16 VOLATILE,CON,"
  packet: 8192    # the guide allows twice this, but owners report that it fails
  format: "<u2"
  codes: [0, 16383]
select:
  - "*OPC?"
  - :SOUR1:FUNC:ARB:MODE SRAT
  - :SOUR1:FUNC:ARB:SRAT {rate}
  - :OUTP1:POL NORM
  - :SOUR1:VOLT:OFFS 0
  - :SOUR1:VOLT {amplitude}
  - :SOUR1:VOLT:OFFS {offset}
  - :SOUR1:BURS:MODE TRIG
  - :SOUR1:BURS:NCYC 1
  - :SOUR1:BURS:TDEL 0
  - :SOUR1:BURS:TRIG:SOUR MAN
  - :SOUR1:BURS:IDLE FPT
  - :SOUR1:BURS:STAT ON
  - :OUTP1:SYNC ON
confirm:
  ":SOUR1:FUNC:ARB:SRAT?": "{rate}"
  ":SOUR1:VOLT?": "{amplitude}"
  ":SOUR1:VOLT:OFFS?": "{offset}"
  ":SOUR1:BURS:STAT?": "1"
enable: [":OUTP1 ON"]
fire: [":SOUR1:BURS:TRIG"]
